// The sortable table of failures. It is one stop for the Tab key; the arrow keys move within it.

const COLUMNS = {
  name: "Bank",
  type: "Type",
  round: "Round",
  cause: "Cause",
  assets: "Own assets",
  equity_before: "Equity before",
  shock_loss: "Loss on own assets",
  fire_sale_loss: "Fire-sale loss",
  interbank_loss: "Loss on loans to banks",
  equity_left: "Equity at failure",
  outside_loss: "Outside creditors' loss",
};
const NAME_ORDER = new Intl.Collator("en", { numeric: true });
const isText = (field) => field === "name" || field === "type" || field === "cause";

class FailureTable {
  constructor(period, choose) {
    const spiral = period.days.length > 0;
    const needless = { type: period.types.length < 2, cause: !spiral };
    const fields = Object.keys(COLUMNS).filter((field) => !needless[field]);
    const title = (field) => (field === "round" && spiral ? "When" : COLUMNS[field]);
    const heading = (field) => html("button", { type: "button", click: () => this.sort(field) }, title(field));
    const when = (bank) => (spiral ? sentenceCase(stepName(period, bank.round)) : String(bank.round));
    const entry = (bank, field) =>
      field === "round" ? when(bank) : isText(field) ? String(bank[field]) : amount(bank[field]);
    const marks = (field) => ({ class: isText(field) ? "text" : "", "data-field": field });
    this.headings = fields.map((field) => html("th", { scope: "col", ...marks(field) }, heading(field)));
    this.rows = new Map(
      period.failures.map((bank) => [
        bank,
        html(
          "tr",
          { tabindex: -1, click: () => choose(bank) },
          ...fields.map((field) => html("td", marks(field), entry(bank, field))),
        ),
      ]),
    );
    this.body = byId("failures").tBodies[0];
    this.body.onkeydown = (event) => {
      const row = event.target;
      const targets = {
        ArrowDown: row.nextSibling,
        ArrowUp: row.previousSibling,
        Home: this.body.firstChild,
        End: this.body.lastChild,
        Enter: row,
      };
      if (!Object.hasOwn(targets, event.key)) return;
      event.preventDefault();
      targets[event.key]?.focus();
      targets[event.key]?.click();
    };
    byId("failures").tHead.replaceChildren(html("tr", {}, ...this.headings));
    this.sort("round");
  }

  /** Sorts by a column: amounts largest first, and on a second click the other way. */
  sort(field) {
    const usual = isText(field) || field === "round" || field === "equity_left" ? 1 : -1;
    this.direction = field === this.field ? -this.direction : usual;
    this.field = field;
    const compare = isText(field) ? NAME_ORDER.compare : (a, b) => a - b;
    const banks = [...this.rows.keys()].sort((a, b) => this.direction * compare(a[field], b[field]));
    this.body.replaceChildren(...banks.map((bank) => this.rows.get(bank)));
    for (const heading of this.headings) {
      heading.ariaSort = heading.dataset.field !== field ? null : this.direction > 0 ? "ascending" : "descending";
    }
    this.markTabStop();
  }

  paint(round, chosen) {
    for (const [bank, row] of this.rows) {
      row.classList.toggle("later", bank.round > round);
      row.ariaCurrent = bank === chosen ? "true" : null;
    }
    const changed = this.current !== this.rows.get(chosen);
    this.current = this.rows.get(chosen);
    this.markTabStop();
    if (changed && this.current) this.reveal(this.current);
  }

  markTabStop() {
    const stop = this.current ?? this.body.firstChild;
    for (const row of this.rows.values()) row.tabIndex = row === stop ? 0 : -1;
  }

  /** Scrolls the table to a row, and leaves the page where it is. */
  reveal(row) {
    const frame = byId("failures").parentElement;
    const top = row.offsetTop - byId("failures").tHead.offsetHeight;
    if (top < frame.scrollTop || row.offsetTop + row.offsetHeight > frame.scrollTop + frame.clientHeight) {
      frame.scrollTop = top - row.offsetHeight;
    }
  }
}
