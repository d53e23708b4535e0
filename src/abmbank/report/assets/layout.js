// Where the banks stand: a band for each round, in order, and one for the survivors. Within its band a bank
// stands level with the borrowers that it lost on, so that losses flow straight across.

const GOLDEN = 0.6180339887;
const FEW_BANKS = 60; // up to this many, banks are named and every loan is drawn

/** Returns the bands. A day with no failure has none. Where there is too little room, the last holds all the rest. */
function bandsOf(period, most) {
  const steps = [...period.counts.keys()].filter((step) => period.counts[step] || !period.days.length);
  const bands = [];
  for (const from of steps.slice(0, most)) {
    const to = bands.length === most - 1 ? steps.at(-1) : from;
    const name = sentenceCase(stepName(period, from));
    const banks = period.failures.filter((bank) => bank.round >= from && bank.round <= to);
    const total = sum(period.counts.slice(from, to + 1), (count) => count);
    bands.push({ from, to, banks, total, title: from === to ? name : `${period.days.length ? name : from} and on` });
  }
  const survivors = period.banks.filter((bank) => bank.round < 0);
  if (survivors.length) bands.push({ banks: survivors, total: DATA.banks - period.failed, title: "Survivors" });
  return bands;
}

/** Gives each bank `x`, `y` and `radius`, and each band a `box`. On a narrow screen the bands are rows. */
function layOut(period, width) {
  const upright = width < 520;
  const few = period.banks.length <= FEW_BANKS;
  const bands = bandsOf(period, upright ? 8 : Math.floor(width / 92));
  const height = upright ? Math.max(few ? 300 : 440, bands.length * 74) : few ? 460 : 540;
  const margin = upright ? 70 : 40; // for the bands' titles
  const [length, breadth] = upright ? [height, width - margin] : [width, height - margin];
  size(period.banks, length * breadth * (few ? 0.07 : 0.26), Math.min(length / bands.length / 2, 30));

  const room = (bank) => (bank.radius + (few ? 18 : 1.5)) ** 2;
  const least = Math.min(upright ? 50 : 66, length / bands.length);
  const spare = (length - least * bands.length) / sum(period.banks, room);
  let start = 0;
  for (const band of bands) {
    const extent = least + spare * sum(band.banks, room);
    spread(band.banks, extent, breadth, room, few);
    separate(band.banks, extent, breadth, few ? 14 : 1);
    for (const bank of band.banks) {
      [bank.x, bank.y] = upright
        ? [margin + bank.across, start + bank.along]
        : [start + bank.along, margin + bank.across];
    }
    band.box = upright ? { x: 0, y: start, width, height: extent } : { x: start, y: 0, width: extent, height };
    start += extent;
  }
  return { bands, height, upright, few };
}

/** Areas are in proportion to assets, except that the smallest stay large enough to click. */
function size(banks, area, largest) {
  const assets = banks.map((bank) => Math.max(bank.size, 0));
  const scale = Math.min(area / Math.PI / sum(assets, (value) => value), largest ** 2 / Math.max(...assets));
  const smallest = banks.length <= FEW_BANKS ? 4 : banks.length <= 400 ? 3 : 2;
  banks.forEach((bank, row) => (bank.radius = Math.max(Math.sqrt(scale * assets[row]) || 0, smallest)));
  for (const bank of banks) bank.across = undefined;
}

function spread(banks, extent, breadth, room, few) {
  const wish = (bank) => {
    const placed = bank.losses.filter((loss) => loss.borrower.across !== undefined);
    const level = sum(placed, (loss) => loss.loss * loss.borrower.across) / sum(placed, (loss) => loss.loss);
    return placed.length ? level : ((0.5 + bank.index * GOLDEN) % 1) * breadth;
  };
  const ordered = banks.map((bank) => [wish(bank), bank]).sort((a, b) => a[0] - b[0]);
  const total = sum(banks, room);
  const inLine = sum(banks, (bank) => 2 * bank.radius + (few ? 22 : 4)) < breadth;
  const share = (bank) => (inLine ? 1 / banks.length : room(bank) / total);
  let filled = 0;
  ordered.forEach(([, bank], place) => {
    bank.across = (filled + share(bank) / 2) * breadth;
    bank.along = extent * (inLine ? 0.5 : 0.12 + 0.76 * ((place * GOLDEN) % 1));
    filled += share(bank);
  });
}

/** Pushes overlapping banks apart, the smaller further, and keeps them in their band. */
function separate(banks, extent, breadth, gap) {
  const order = [...banks];
  const reach = Math.max(...banks.map((bank) => bank.radius)) + gap;
  const within = (value, radius, limit) =>
    Math.max(Math.min(value, limit - radius - 4), Math.min(radius + 4, limit / 2));
  for (let pass = 0; pass < 40; pass++) {
    order.sort((a, b) => a.across - b.across);
    order.forEach((one, place) => {
      for (let next = place + 1; order[next]?.across - one.across < one.radius + reach; next++) {
        const other = order[next];
        const [along, across] = [other.along - one.along || 0.01, other.across - one.across];
        const distance = Math.sqrt(along * along + across * across);
        const push = (one.radius + other.radius + gap) / distance - 1;
        if (push <= 0) continue;
        const share = other.radius ** 2 / (one.radius ** 2 + other.radius ** 2);
        one.along -= along * push * share;
        one.across -= across * push * share;
        other.along += along * push * (1 - share);
        other.across += across * push * (1 - share);
      }
    });
    for (const bank of banks) {
      bank.along = within(bank.along, bank.radius, extent);
      bank.across = within(bank.across, bank.radius + gap - 1, breadth);
    }
  }
}
