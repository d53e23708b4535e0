// The picture of the network. It is built once for each period and width, and painted at each step.

const LONG_CHAIN = 40;
const MOST_LINES = 1200; // for this round, and again for all earlier ones

class Picture {
  constructor(period, choose) {
    this.period = period;
    this.root = byId("network");
    this.width = Math.round(this.root.getBoundingClientRect().width) || 700;
    Object.assign(this, layOut(period, this.width));
    this.flows = svg("g", { class: "background" });
    this.links = svg("g");
    this.names = svg("g");
    this.circles = period.banks.map((bank) =>
      svg("circle", { cx: bank.x, cy: bank.y, r: bank.radius, "data-bank": bank.name }, svg("title", {}, bank.label)),
    );
    this.losses = period.banks.flatMap((bank) => bank.losses).filter((loss) => loss.borrower.drawn);
    this.losses.sort((a, b) => b.loss - a.loss);
    const loans = this.few ? period.loans.filter((loan) => loan.lender.drawn && loan.borrower.drawn) : [];
    this.root.setAttribute("viewBox", `0 0 ${this.width} ${this.height}`);
    this.root.replaceChildren(
      svg("defs", {}, arrowhead("chain-arrow", 9), arrowhead("loss-arrow", 7)),
      ...this.bands.map((band) => this.drawBand(band)),
      svg(
        "g",
        { class: "background" },
        this.bundle(loans, { class: "loan", opacity: loans.length > 150 ? 0.2 : 0.45 }),
      ),
      this.flows,
      svg("g", {}, ...this.circles),
      this.links,
      this.names,
    );
    this.root.onclick = (event) => choose(this.bankAt(event));
  }

  /** Returns the bank under the pointer, or near enough for a finger. */
  bankAt(event) {
    const frame = this.root.getBoundingClientRect();
    const scale = this.width / frame.width;
    const [x, y] = [(event.clientX - frame.left) * scale, (event.clientY - frame.top) * scale];
    const gap = (bank) => Math.hypot(bank.x - x, bank.y - y) - bank.radius;
    const nearest =
      this.period.banks[this.circles.indexOf(event.target)] ??
      this.period.banks.reduce((a, b) => (gap(b) < gap(a) ? b : a));
    return gap(nearest) < 8 ? nearest : null;
  }

  drawBand(band) {
    const { x, y, width, height } = band.box;
    const [left, top] = this.upright ? [6, y + height / 2 - 3] : [x + width / 2, 17];
    const shown =
      band.banks.length < band.total
        ? `${whole(band.banks.length)} of ${whole(band.total)}`
        : counted(band.total, "bank");
    const fits = !this.upright && shown.length * 5.6 < width;
    const lines = fits || band.banks.length === band.total ? [shown] : shown.replace(" of", "\nof").split("\n");
    band.shade = svg("rect", { class: "band", ...band.box });
    return svg(
      "g",
      { "text-anchor": this.upright ? "start" : "middle" },
      band.shade,
      svg("path", { d: this.upright ? `M0 ${y}h${width}` : `M${x} 0v${height}`, stroke: "#e6e9ed" }),
      svg("text", { class: "heading", x: left, y: top }, band.title),
      ...lines.map((text, line) => svg("text", { class: "count", x: left, y: top + 14 + 11 * line }, text)),
    );
  }

  /** Returns a gentle curve from the rim of one bank to the rim of another. */
  curve(from, to) {
    const [dx, dy] = [to.x - from.x, to.y - from.y];
    const bend = { x: from.x + dx / 2 + dy * 0.12, y: from.y + dy / 2 - dx * 0.12 };
    const rim = (bank) => {
      const share = (bank.radius + 1) / (Math.hypot(bend.x - bank.x, bend.y - bank.y) || 1);
      return `${(bank.x + (bend.x - bank.x) * share).toFixed(1)} ${(bank.y + (bend.y - bank.y) * share).toFixed(1)}`;
    };
    return `M${rim(from)}Q${bend.x.toFixed(1)} ${bend.y.toFixed(1)} ${rim(to)}`;
  }

  bundle(edges, attributes) {
    return svg("path", { d: edges.map((edge) => this.curve(edge.borrower, edge.lender)).join(""), ...attributes });
  }

  arrows(losses, opacity) {
    const largest = Math.max(...losses.map((loss) => loss.loss));
    return losses.map((loss) =>
      this.bundle([loss], {
        class: "loss",
        opacity,
        "stroke-width": 0.8 + 2 * Math.sqrt(loss.loss / largest),
        "marker-end": "url(#loss-arrow)",
      }),
    );
  }

  /** Shows the state after a round (-1 is before the shock), and the links of the chosen bank, if any. */
  paint(round, chosen, chain) {
    const ended = round === this.period.last && this.period.last === this.period.lastRound;
    const felt = ({ lender }) => (lender.round < 0 ? round === this.period.last : lender.round <= round);
    const inChain = new Set(chain.map((step) => step.bank));
    const loans = chosen
      ? [...chosen.claims, ...chosen.debts].filter((loan) => loan.lender.drawn && loan.borrower.drawn)
      : [];
    const losses = this.losses.filter(
      (loss) => chosen && (loss.lender === chosen || loss.borrower === chosen) && felt(loss),
    );
    const near = new Set([...inChain, ...[...loans, ...losses].flatMap((edge) => [edge.lender, edge.borrower])]);
    this.period.banks.forEach((bank, index) => {
      const failed = bank.round >= 0 && bank.round <= round;
      const hurt = ended && bank.interbank_loss > 0;
      const cause = bank.illiquid ? "illiquid" : bank.round ? "contagion" : "alone";
      const state = failed ? cause : hurt ? "hurt" : "standing";
      const marks = [state, near.has(bank) && "near", inChain.has(bank) && "chain", bank === chosen && "chosen"];
      this.circles[index].setAttribute("class", marks.filter(Boolean).join(" "));
    });
    for (const band of this.bands) band.shade.classList.toggle("now", band.from <= round && round <= band.to);
    this.root.classList.toggle("focused", Boolean(chosen));
    this.paintFlows(round, ended);
    this.links.replaceChildren(
      this.bundle(this.few ? [] : loans, { class: "loan" }),
      ...this.arrows(losses, 0.85),
      ...this.chainLinks(chain),
    );
    const ends = inChain.size <= LONG_CHAIN ? [...inChain] : [chain[0].bank];
    this.paintNames([chosen, ...ends, ...(this.few ? [...near, ...this.period.banks] : [])], chosen);
  }

  /** Returns an arrow for each step, dashed for a fire sale. A very long chain is told by its banks' rims alone. */
  chainLinks(chain) {
    const steps = chain.slice(1).map((step, before) => ({ ...step, from: chain[before].bank }));
    return (steps.length > LONG_CHAIN ? steps.slice(-1) : steps)
      .filter((step) => step.from.drawn)
      .map(({ from, bank, how }) =>
        svg("path", { class: `link by-${how}`, d: this.curve(from, bank), "marker-end": "url(#chain-arrow)" }),
      );
  }

  paintFlows(round, ended) {
    const now = this.losses.filter((loss) => loss.lender.round === round && round >= 0).slice(0, MOST_LINES);
    const past = this.losses
      .filter((loss) => (loss.lender.round < 0 ? ended && this.few : loss.lender.round < round))
      .slice(0, MOST_LINES);
    const faint = (edges, most) => Math.min(most, (most * 9) / Math.sqrt(edges.length));
    this.flows.replaceChildren(
      ...(this.few
        ? this.arrows(past, faint(past, 0.45))
        : [this.bundle(past, { class: "loss", "stroke-width": 0.6, opacity: faint(past, 0.6) })]),
      ...(now.length <= 80
        ? this.arrows(now, 0.85)
        : [this.bundle(now, { class: "loss", "stroke-width": 0.7, opacity: faint(now, 1) })]),
    );
  }

  /** Names these banks in turn, but for those whose name would cover an earlier one. */
  paintNames(banks, chosen) {
    const placed = [];
    for (const bank of new Set(banks.filter((bank) => bank?.drawn))) {
      const letters = [...String(bank.name)];
      const most = bank === chosen ? 28 : this.upright ? 11 : 16;
      if (letters.length > most) letters.splice(most - 5, letters.length - most + 1, "\u2026");
      const half = (bank === chosen ? 4 : 3.1) * letters.length + 2;
      const [x, y] = [
        Math.min(Math.max(bank.x, half), this.width - half),
        Math.min(bank.y + bank.radius + 12, this.height - 3),
      ];
      if (placed.some((other) => Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < 12)) continue;
      const text = svg(
        "text",
        { class: bank === chosen ? "name chosen" : "name", x, y, "text-anchor": "middle" },
        letters.join(""),
      );
      placed.push({ x, y, half, text });
    }
    this.names.replaceChildren(...placed.map((name) => name.text));
  }
}

function arrowhead(id, size) {
  const frame = { viewBox: "0 0 10 10", refX: 8, refY: 5, markerWidth: size, markerHeight: size };
  return svg(
    "marker",
    { id, ...frame, markerUnits: "userSpaceOnUse", orient: "auto" },
    svg("path", { d: "M0 0L10 5L0 10z" }),
  );
}
