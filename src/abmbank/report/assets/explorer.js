// The explorer's state (a period, a round and a chosen bank), and the controls that change it.

const state = { period: null, round: -1, chosen: null, timer: null };
let picture, detail, table;

function showPeriod(number) {
  const name = state.chosen?.name;
  const period = (state.period = openPeriod(DATA.periods.find((entry) => entry.period === number)));
  [picture, detail, table] = [
    new Picture(period, choose),
    new Detail(period, choose),
    new FailureTable(period, choose),
  ];
  byId("period").value = number;
  byId("round").max = period.last;
  byId("round").parentElement.hidden = !period.failed;
  byId("names").replaceChildren(...period.banks.map((bank) => html("option", { value: bank.name })));
  byId("coverage").textContent = coverage(period);
  byId("hurt-key").hidden = byId("loan-key").hidden = !period.whole;
  byId("illiquid-key").hidden = !period.days.length;
  byId("area-key").textContent = period.whole ? "Area: total assets" : "Area: own assets";
  byId("failures-block").hidden = !period.failed;
  byId("failures-title").textContent = DATA.periodName ? `Failures in ${DATA.periodName} ${number}` : "Failures";
  byId("failures-note").textContent =
    (period.failures.length < period.failed
      ? `${whole(period.failures.length)} of ${whole(period.failed)}; defaults.csv has them all. `
      : "") +
    `Amounts are in ${unit}, and own assets leave out loans to banks. A bank's three losses are as they stood when it failed. Click a heading to sort.`;
  state.round = period.last;
  choose(period.banks.find((bank) => bank.name === name) ?? null);
}

/** Says what the picture leaves out. */
function coverage(period) {
  const missing = period.failed - period.failures.length;
  const sentences = [];
  if (!period.whole) {
    sentences.push(
      `For this ${DATA.periodName} the run kept only the failed banks and their losses. To see survivors and whole balance sheets, run again with --set "output.snapshots=[${period.period}]".`,
    );
    if (missing)
      sentences.push(
        `The ${whole(period.failures.length)} failures that matter most are drawn, and ${whole(missing)} are left out.`,
      );
  } else if (period.banks.length < DATA.banks) {
    const out = DATA.banks - period.banks.length;
    sentences.push(
      `The ${whole(period.banks.length)} banks that matter most to the cascade are drawn. ${whole(out)} are left out, of which ${whole(missing)} failed.`,
    );
  } else {
    sentences.push(DATA.banks > 1 ? `All ${whole(DATA.banks)} banks are drawn.` : "There is one bank.");
  }
  if (period.last < period.lastRound) sentences.push(`The cascade goes on to ${stepName(period, period.lastRound)}.`);
  if (period.failed) sentences.push(`Lines show the largest losses, up to ${LISTED} for each bank.`);
  if (DATA.periodsLeftOut)
    sentences.push(
      `To keep the file small, the list omits the ${counted(DATA.periodsLeftOut, DATA.periodName)} with the fewest failures.`,
    );
  return sentences.join(" ");
}

function status({ period, round }) {
  if (!period.failed) return "No bank fails.";
  if (round < 0) return "Before the shock: no bank has failed.";
  const [now, soFar] = [period.counts[round], sum(period.counts.slice(0, round + 1), (count) => count)];
  const total =
    round === period.lastRound
      ? `The cascade ends: ${period.byKind ?? `${whole(soFar)} of ${whole(DATA.banks)}`} have failed.`
      : `So far ${whole(soFar)} of ${whole(DATA.banks)}${period.byKind ? " banks of every kind" : ""}.`;
  const fail = `${counted(now, "bank")} ${now === 1 ? "fails" : "fail"} ${round ? "by contagion" : "alone"}`;
  const day = period.days[round];
  const failures = now || !period.days.length ? fail : day ? "no bank fails" : "the closed banks are wound up";
  return `${sentenceCase(stepName(period, round))}: ${failures}${day ? reactions(day) : "."} ${total}`;
}

/** Returns the rest of the words about a day of a spiral. */
function reactions(day) {
  const parts = [
    day.illiquid ? `, ${whole(day.illiquid)} for want of cash.` : ".",
    day.runs && ` Runs start at ${counted(day.runs, "bank")}.`,
    day.hoarders && ` Hoarding starts at ${counted(day.hoarders, "bank")}.`,
    day.sold && ` Banks sell ${amount(day.sold)}.`,
    day.central_bank_lent && ` The central bank lends ${amount(day.central_bank_lent)}.`,
  ];
  return parts.filter(Boolean).join("");
}

function paint() {
  const { period, round, chosen, chain } = state;
  const reached = chosen && (chosen.round < 0 ? round === period.last : chosen.round <= round);
  picture.paint(
    round,
    chosen,
    reached || !chosen ? chain : chain.filter(({ bank }) => bank.round >= 0 && bank.round <= round),
  );
  table.paint(round, chosen);
  byId("round").value = round;
  byId("round").ariaValueText = round < 0 ? "Before the shock" : sentenceCase(stepName(period, round));
  byId("status").textContent = status(state);
  byId("back").ariaDisabled = round < 0;
  byId("next").ariaDisabled = round >= period.last;
  byId("play").textContent = state.timer ? "Pause" : "Play";
}

function choose(bank) {
  state.chosen = bank;
  state.chain = bank ? mainChain(state.period, bank) : [];
  byId("found").textContent = "";
  detail.show(bank, state.chain);
  goTo(!bank ? state.round : bank.round < 0 ? state.period.last : Math.max(state.round, bank.round));
}

function goTo(round) {
  clearInterval(state.timer);
  state.timer = null;
  state.round = Math.min(Math.max(round, -1), state.period.last);
  paint();
}

function play() {
  const { last } = state.period;
  if (state.timer || last < 0) return goTo(state.round);
  const advance = () => {
    if (++state.round >= last) goTo(last);
    else paint();
  };
  if (state.round === last) state.round = -1;
  state.timer = setInterval(advance, Math.min(Math.max(12000 / (last + 1), 40), 900));
  paint();
}

function find(typed) {
  const wanted = typed.trim().toLowerCase();
  const { banks, whole: saved } = state.period;
  const tests = [
    (bank) => String(bank.name) === typed,
    (bank) => String(bank.name).toLowerCase() === wanted || bank.label.toLowerCase() === wanted,
  ];
  // A part of a name will do, unless the bank asked for may be one of those left out.
  if (banks.length === DATA.banks)
    tests.push((bank) => typeof bank.name === "string" && bank.name.toLowerCase().includes(wanted));
  const match = wanted ? tests.map((test) => banks.find(test)).find(Boolean) : null;
  choose(match ?? null);
  if (match !== undefined) return;
  const complete = banks.length === DATA.banks;
  const among = complete ? "banks" : saved ? "banks drawn" : `failures drawn for this ${DATA.periodName}`;
  byId("found").textContent =
    `\u201c${typed}\u201d is not among the ${among}.${complete ? "" : " The command abmbank cascade, with --bank, explains any failure."}`;
}

function onKey(event) {
  const { banks, last } = state.period;
  const neighbour = (step) => banks.at(state.chosen ? (state.chosen.index + step) % banks.length : Math.min(step, 0));
  const actions = {
    ArrowLeft: () => goTo(state.round - 1),
    ArrowRight: () => goTo(state.round + 1),
    Home: () => goTo(-1),
    End: () => goTo(last),
    ArrowDown: () => choose(neighbour(1)),
    ArrowUp: () => choose(neighbour(-1)),
    Escape: () => choose(null),
    " ": play,
  };
  if (!Object.hasOwn(actions, event.key) || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  actions[event.key]();
}

function periodOption(entry) {
  const remark = entry.period === DATA.worst && entry.failed ? ", the worst" : entry.whole ? ", with survivors" : "";
  return html("option", { value: entry.period }, `${entry.period}: ${counted(entry.failed, "failure")}${remark}`);
}

unit.power = handyPower(DATA.periods.find((entry) => entry.period === DATA.worst));
byId("unit-field").hidden = !unit.power;
byId("unit").append(
  html("option", { value: unit.power }, String(unit)),
  html("option", { value: 0 }, `${DATA.unit}, as in the files`),
);
byId("unit").onchange = (event) => {
  const { round } = state;
  unit.power = Number(event.target.value);
  showPeriod(state.period.period);
  goTo(round);
};
byId("explorer").hidden = false;
byId("period-field").hidden = !DATA.periodName;
byId("period-label").textContent = sentenceCase(DATA.periodName ?? "");
byId("period").append(...DATA.periods.map(periodOption));
byId("period").onchange = (event) => showPeriod(Number(event.target.value));
byId("back").onclick = () => goTo(state.round - 1);
byId("next").onclick = () => goTo(state.round + 1);
byId("play").onclick = play;
byId("round").oninput = (event) => goTo(Number(event.target.value));
byId("network").onkeydown = onKey;
byId("find").onsubmit = (event) => {
  event.preventDefault();
  find(byId("search").value);
};
addEventListener("resize", () => {
  if (Math.round(byId("network").getBoundingClientRect().width) === picture.width) return;
  picture = new Picture(state.period, choose);
  paint();
});
showPeriod(DATA.worst);
