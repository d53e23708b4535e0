// The page's data as objects, and the words for them. Names reach the page as text nodes only, never as markup.

const DATA = JSON.parse(document.getElementById("cascades").textContent);
const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...children.filter(Boolean));
  return node;
}
const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS(byId("network").namespaceURI, tag), attributes, children);

const FOUR_DIGITS = new Intl.NumberFormat("en-US", { minimumSignificantDigits: 4, maximumSignificantDigits: 4 });
const WHOLE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const whole = (value) => WHOLE.format(value);
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const sentenceCase = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const sum = (items, measure) => items.reduce((total, item) => total + measure(item), 0);

// A model's banks are tiny next to its unit of goods, so amounts start in a unit that shows them without many zeros.
const UNITS = ["", "thousandths of ", "millionths of ", "billionths of ", "trillionths of "];
const unit = { power: 0, toString: () => UNITS[unit.power] + DATA.unit };

function handyPower(entry) {
  const sizes = entry.banks.equity_before.map(Math.abs).sort((a, b) => a - b);
  const typical = sizes[sizes.length >> 1];
  return DATA.periodName && typical > 0
    ? Math.min(Math.max(Math.ceil(-Math.log10(typical) / 3), 0), UNITS.length - 1)
    : 0;
}

function amount(value) {
  const size = Math.abs(value) * 1000 ** unit.power;
  if (size === 0) return "0";
  const text =
    size < 1e-7 || size >= 1e15 ? size.toExponential(3) : size >= 1000 ? whole(size) : FOUR_DIGITS.format(size);
  return (value < 0 ? "\u2212" : "") + text;
}

function records(columns) {
  const names = Object.keys(columns);
  return columns[names[0]].map((_, row) => Object.fromEntries(names.map((name) => [name, columns[name][row]])));
}

/** Returns a period with its banks linked. A bank that is named but not `drawn` has no figures. */
function openPeriod(entry) {
  const figures = records(entry.banks);
  const all = entry.names.map((name, index) => {
    const drawn = index < figures.length;
    const type =
      drawn || entry.types.length === 1 ? entry.types[figures[index]?.type ?? 0].replaceAll("_", " ") : "bank";
    const numbered = typeof name === "number" || (entry.types.length > 1 && /^\d+$/.test(name));
    const label = numbered ? `${sentenceCase(type)} ${name}` : name;
    return { ...figures[index], index, name, label, type, drawn, losses: [], claims: [], debts: [] };
  });
  const link = (row) => ({ ...row, lender: all[row.lender], borrower: all[row.borrower] });
  const losses = records(entry.losses).map(link);
  const loans = entry.whole ? records(entry.loans).map(link) : [];
  for (const loss of losses) loss.lender.losses.push(loss);
  for (const loan of loans) {
    loan.lender.claims.push(loan);
    loan.borrower.debts.push(loan);
  }
  const banks = all.slice(0, figures.length);
  for (const bank of banks) {
    bank.illiquid = bank.cause === "illiquid";
    bank.size = bank.assets + (entry.whole ? bank.interbank_assets + bank.cash : 0);
    if (bank.round < 0 && !bank.losses.length) bank.losses = survivorLosses(bank);
    bank.losses.sort((a, b) => b.loss - a.loss);
  }
  const sellers = entry.sellers.map((index) => all[index]);
  return {
    ...entry,
    banks,
    loans,
    sellers,
    days: entry.days ? records(entry.days) : [],
    last: entry.counts.length - 1,
    failures: banks.filter((bank) => bank.round >= 0),
  };
}

/** After a spiral, a bank's `round` counts the days first, and then the rounds of clearing. */
const stepName = ({ days }, step) => (step < days.length ? `day ${whole(step)}` : `round ${whole(step - days.length)}`);
const atStep = (period, step) => `${step < period.days.length ? "on" : "in"} ${stepName(period, step)}`;

/** A survivor's losses are final, so they are what its borrowers left unpaid. */
function survivorLosses(lender) {
  const unpaid = new Map();
  for (const loan of lender.interbank_loss > 0 ? lender.claims : []) {
    if (loan.unpaid > 0) unpaid.set(loan.borrower, (unpaid.get(loan.borrower) ?? 0) + loan.unpaid);
  }
  return [...unpaid].map(([borrower, loss]) => ({ lender, borrower, loss }));
}

/**
 * Follows the largest loss back from a bank, as `main_chain` does for `abmbank cascade`. The first step is where it
 * all began. Under DebtRank losses go round in loops; a way that ends in one, at a bank with no shock, is given up.
 */
function mainChain(period, bank) {
  const chain = [];
  const seen = new Set();
  while (bank.drawn) {
    seen.add(bank);
    const loan = bank.losses.find((loss) => !seen.has(loss.borrower));
    const byPrices = bank.round >= 0 && bank.fire_sale_loss > (loan?.loss ?? 0);
    if (period.days.length && (bank.illiquid || byPrices)) break;
    const seller = bank.fire_sale_loss > (loan?.loss ?? 0) && period.sellers[bank.round];
    if (chain.length && !(loan || seller) && bank.round !== 0 && bank.shock_loss === 0) {
      ({ bank } = chain.pop());
      continue;
    }
    if (!(loan || seller) || (chain.length && bank.round < 0 && bank.shock_loss >= loan.loss)) break;
    chain.push(seller ? { bank, how: "sale", loss: bank.fire_sale_loss } : { bank, how: "loan", loss: loan.loss });
    bank = seller || loan.borrower;
  }
  return [...chain, { bank, how: "shock" }].reverse();
}
