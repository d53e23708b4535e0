// The panel about one bank: its waterfalls, its path back to the shock, its books and its counterparties.

const LISTED = 6;
const CAUSES = {
  illiquid: "It was illiquid: it could not raise the cash that it owed.",
  insolvent: "It was insolvent: it had too little equity.",
  forced: "It was made to fail.",
};
const note = (text) => html("p", { class: "caption" }, text);
const cell = (value, field) =>
  html("td", field ? { "data-field": field } : {}, typeof value === "number" ? amount(value) : value);

/** Returns a waterfall: a table that leads from one total, through some losses, to another. */
function bars(id, first, steps, last) {
  const levels = [first[1]];
  for (const step of steps) levels.push(levels.at(-1) - step.loss);
  const [low, high] = [Math.min(0, ...levels), Math.max(0, ...levels)];
  const at = (level) => (100 * (level - low)) / (high - low || 1);
  const row = (words, from, to, value, field, total) => {
    const bar = html("i", { class: value < 0 ? (total ? "alone" : "flow") : "kept" });
    Object.assign(bar.style, { left: `${at(Math.min(from, to))}%`, width: `${Math.abs(at(to) - at(from))}%` });
    const track = html("div", { class: "track" }, bar, html("i", { class: "zero", style: `left:${at(0)}%` }));
    return html(
      "tr",
      { class: total ? "total" : "" },
      html("td", { class: "text" }, ...words),
      html("td", { "aria-hidden": true }, track),
      cell(value, field),
    );
  };
  const total = ([words, value, field]) => row([words], 0, value, value, field, true);
  return html(
    "table",
    { id },
    total(first),
    ...steps.map((step, index) => row(step.words, levels[index], levels[index + 1], -step.loss, step.field)),
    total(last),
  );
}

class Detail {
  constructor(period, choose) {
    this.period = period;
    this.choose = choose;
  }

  show(bank, chain) {
    const parts = bank
      ? [
          ...this.heading(bank),
          ...pastOf(this.period, bank),
          ...this.cash(bank),
          ...this.waterfall(bank),
          ...this.path(chain),
          ...this.books(bank),
        ]
      : this.invitation();
    byId("detail").replaceChildren(...parts.filter(Boolean));
    byId("detail").scrollTop = 0;
  }

  link(bank) {
    if (!bank.drawn) return html("bdi", { title: "Not drawn" }, bank.label);
    const click = () => {
      this.choose(bank);
      byId("detail").focus({ preventScroll: true });
    };
    return html("button", { type: "button", class: "bank", click }, html("bdi", {}, bank.label));
  }

  invitation() {
    const { failures, banks } = this.period;
    const largest = (among) => among.reduce((a, b) => (b.size > a.size ? b : a), among[0]);
    const hints = [
      ["The largest failure", largest(failures)],
      ["The largest failure by contagion", largest(failures.filter((bank) => bank.round > 0))],
      ["The largest failure for want of cash", largest(failures.filter((bank) => bank.illiquid))],
      [
        "A failure of the last round",
        this.period.last > 1 && largest(failures.filter((bank) => bank.round === this.period.last)),
      ],
      ["The largest survivor", largest(banks.filter((bank) => bank.round < 0))],
    ];
    return [
      html("h3", {}, "Choose a bank"),
      html(
        "p",
        {},
        "Click one in the picture or the table, or search for it, to see what it lost and why. Some places to start:",
      ),
      ...hints.map(([text, bank]) => bank && html("p", {}, `${text}: `, this.link(bank))),
    ];
  }

  heading(bank) {
    const kind = bank.label === bank.name && bank.type !== "bank" ? `Type: ${bank.type}. ` : "";
    const when = atStep(this.period, bank.round);
    let fate = bank.round < 0 ? "Survived." : bank.round ? `Failed by contagion ${when}.` : `Failed alone, ${when}.`;
    if (bank.cause) fate += ` ${CAUSES[bank.cause]}`;
    if (bank.round >= 0 && bank.equity_left >= 0) fate += " It was wound up with equity left.";
    if (bank.round >= 0 && bank.equity_before < 0) fate += " It was insolvent before the shock.";
    return [html("h3", {}, html("bdi", {}, bank.label)), html("p", { id: "fate" }, kind + fate)];
  }

  cash(bank) {
    if (!bank.illiquid) return [];
    const steps = [
      ["Due from other banks", "receivable", -1],
      ["What selling could raise", "saleable", -1],
      ["Withdrawn in the run", "withdrawals", 1],
      ["Margin due", "margin_due", 1],
      ["Loans called in", "loans_called", 1],
    ].map(([words, field, sign]) => bank[field] && { words: [words], loss: sign * bank[field], field });
    const first = ["Cash, with any loan from the central bank", bank.cash_left, "cash_left"];
    return [
      html("h4", {}, `Its cash ${atStep(this.period, bank.round)}`),
      bars("cash", first, steps.filter(Boolean), ["Cash lacking", -bank.shortfall, "shortfall"]),
    ];
  }

  waterfall(bank) {
    const listed = bank.losses.slice(0, 4);
    const rest = bank.interbank_loss - sum(listed, (loss) => loss.loss);
    const steps = [
      { words: [bank.shock_loss < 0 ? "Own assets, gain" : "Own assets"], loss: bank.shock_loss, field: "shock_loss" },
      bank.fire_sale_loss && { words: ["Fire-sale prices"], loss: bank.fire_sale_loss, field: "fire_sale_loss" },
      ...listed.map(({ borrower, loss }) => ({ words: ["Loan to ", this.link(borrower)], loss, field: "loan" })),
      rest > 2e-6 * bank.interbank_loss && { words: ["Other loans"], loss: rest, field: "loan" },
    ].filter(Boolean);
    const failed = bank.round >= 0;
    return [
      html("h4", {}, failed && !bank.illiquid ? "From equity to failure" : "What became of its equity"),
      bars("waterfall", ["Equity before", bank.equity_before, "equity_before"], steps, [
        failed ? "Equity at failure" : "Equity left",
        bank.equity_left,
        "equity_left",
      ]),
      note(
        `Amounts are in ${unit}.${bank.outside_loss > 0 ? ` Once it is wound up, its outside creditors, or their insurer, lose ${amount(bank.outside_loss)}.` : ""}`,
      ),
    ];
  }

  path(chain) {
    if (chain.length === 1) return [];
    const words = ({ bank, how, loss }) => {
      if (!bank.drawn) return " did not pay in full. It is not drawn, so the path stops here.";
      const fate = bank.round < 0 ? "survived" : `failed ${atStep(this.period, bank.round)}`;
      if (how === "loan") return ` lost ${amount(loss)} lending to it, and ${fate}.`;
      if (how === "sale")
        return ` lost ${amount(loss)} in the fire sales, where that bank was the largest seller, and ${fate}.`;
      if (bank.illiquid) return ` lacked ${amount(bank.shortfall)} in cash, and ${fate}.`;
      if (bank.cause && bank.fire_sale_loss > 0) return ` lost ${amount(bank.fire_sale_loss)} as prices fell, and ${fate}.`;
      return bank.shock_loss > 0 ? ` lost ${amount(bank.shock_loss)} on its own assets, and ${fate}.` : ` ${fate}.`;
    };
    const item = (step, place) => {
      if (chain.length > LONG_CHAIN && place >= 10 && place < chain.length - 10) return [];
      return html("li", { value: place + 1, "data-bank": step.bank.name }, this.link(step.bank), words(step));
    };
    return [
      html("h4", {}, "The path from the first shock"),
      html("ol", { id: "path" }, ...chain.flatMap(item)),
      note(
        `At each step it follows the largest loss.${chain.length > LONG_CHAIN ? ` Of its ${whole(chain.length)} steps, the first and last ten are listed.` : ""}`,
      ),
    ];
  }

  books(bank) {
    if (!this.period.whole) {
      return [
        html("h4", {}, "Balance sheet"),
        html("p", {}, `Its own assets, outside the network, were ${amount(bank.assets)}.`),
        note(
          `The rest of its books, its collateral and its other counterparties were not saved for this ${DATA.periodName}.`,
        ),
      ];
    }
    const side = (title, fields) => [
      html(
        "tr",
        { class: "total" },
        html("td", { class: "text" }, title),
        cell(sum(Object.keys(fields), (field) => bank[field])),
      ),
      ...Object.entries(fields).map(([field, words]) =>
        html("tr", {}, html("td", { class: "text" }, `\u2003${words}`), cell(bank[field], field)),
      ),
    ];
    return [
      html("h4", {}, "Balance sheet before the shock"),
      html(
        "table",
        { id: "books" },
        ...side("Assets", { assets: "Own assets", interbank_assets: "Loans to banks", cash: "Cash and reserves" }),
        ...side("Debts and equity", {
          liabilities: "Deposits and other outside debt",
          interbank_liabilities: "Loans from banks",
          equity_before: "Equity",
        }),
      ),
      ...this.counterparties(
        "borrower",
        bank.claims,
        bank.lent,
        `It lent ${amount(bank.interbank_assets)}, and held ${amount(bank.held)} in collateral.`,
      ),
      ...this.counterparties(
        "lender",
        bank.debts,
        bank.borrowed,
        `It owed ${amount(bank.interbank_liabilities)}, and pledged ${amount(bank.pledged)} in collateral.`,
      ),
    ];
  }

  counterparties(role, loans, count, totals) {
    const title = html("h4", {}, `Its ${role}s`);
    if (!count) return [title, html("p", {}, "None.")];
    const listed = [...loans].sort((a, b) => b.unpaid - a.unpaid || b.amount - a.amount).slice(0, LISTED);
    const head = html(
      "tr",
      {},
      html("th", { class: "text" }, sentenceCase(role)),
      ...["Due", "Collateral", "Unpaid in the end"].map((text) => html("th", {}, text)),
    );
    const rows = listed.map((loan) =>
      html(
        "tr",
        {},
        html("td", { class: "text" }, this.link(loan[role])),
        cell(loan.amount),
        cell(loan.collateral),
        cell(loan.unpaid),
      ),
    );
    return [
      title,
      html("p", {}, totals),
      html("table", { id: `${role}s` }, html("thead", {}, head), html("tbody", {}, ...rows)),
      count > listed.length &&
        note(
          `And ${counted(count - listed.length, "more loan")}. Those with most unpaid come first, then the largest.`,
        ),
    ];
  }
}
