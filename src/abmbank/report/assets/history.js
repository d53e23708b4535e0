// A bank's past: its capital ratio in the periods up to the one shown, against the range of its kind.

const ratioText = (points) => `${(points / 100).toFixed(2).replace("-", "\u2212")}%`;

function pastOf(period, bank) {
  if (!DATA.hasHistory) return [];
  const title = html("h4", {}, bank.round < 0 ? "Its capital ratio until then" : "Its capital ratio before it failed");
  const entry = period.past?.banks[bank.index];
  if (!entry) return [title, note("Left out to keep the file small; history.parquet has it.")];
  const [kind, ...own] = entry;
  const [low, median, high] = period.past.bands[kind];
  if (own.at(-1) === null) return [title, note("It had no loans, and so no capital ratio.")];
  const born = period.period + 1 - own.length;
  const [least, middle, most] = [low, median, high].map((line) => ratioText(line.at(-1)));
  const others =
    least === most
      ? `At least nine in ten of its kind had ${middle}.`
      : `The median of its kind had ${middle}, and nine in ten had from ${least} to ${most}.`;
  const text = `It went into ${DATA.periodName} ${period.period} with ${ratioText(own.at(-1))}. ${others}`;
  const successor = born > period.past.first ? ` It took the place of a bank that failed in ${DATA.periodName} ${born - 1}.` : "";
  return [
    title,
    pastChart(period, bank, own, [low, median, high], text),
    html("p", { id: "past-text" }, text + successor),
    note("The ratio is equity over loans, before each shock. The band holds nine in ten banks, and the dashed line is their median."),
  ];
}

function pastChart(period, bank, own, [low, median, high], label) {
  const [width, height, left, right, top, bottom] = [340, 140, 46, 330, 8, 108];
  const { first } = period.past;
  const known = [...own, ...low, ...high].filter((points) => points !== null);
  const ticks = roundTicks(Math.min(...known), Math.max(...known));
  const span = period.period - first;
  const x = (when) => (span ? left + ((right - left) * (when - first)) / span : (left + right) / 2);
  const y = (points) => bottom - ((bottom - top) * (points - ticks[0])) / (ticks.at(-1) - ticks[0]);
  const placed = (values) =>
    values.flatMap((points, at) => (points === null ? [] : [[x(period.period + 1 - values.length + at), y(points)]]));
  const line = (tag, name, corners) => svg(tag, { class: name, points: corners.join(" ") });
  const times = low.map((_, at) => first + at).filter((when) => span < 8 || (period.period - when) % 2 === 0);
  const fate = bank.round < 0 ? "kept" : bank.round ? "contagion" : "alone";
  return svg(
    "svg",
    { id: "past", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label },
    line("polygon", "range", [...placed(high), ...placed(low).reverse()]),
    ...ticks.flatMap((points) => [
      line("polyline", "grid", [[left, y(points)], [right, y(points)]]),
      svg("text", { x: left - 6, y: y(points) + 4, "text-anchor": "end" }, `${points / 100}%`.replace("-", "\u2212")),
    ]),
    ...times.map((when) => svg("text", { x: x(when), y: bottom + 15, "text-anchor": "middle" }, String(when))),
    svg("text", { x: (left + right) / 2, y: height - 3, "text-anchor": "middle" }, sentenceCase(DATA.periodName)),
    line("polyline", "median", placed(median)),
    line("polyline", `own ${fate}`, placed(own)),
    ...placed(own).map(([cx, cy]) => svg("circle", { class: fate, cx, cy, r: 3 })),
  );
}

/** Returns a few round values that reach from below the lowest to above the highest, at least a point apart in all. */
function roundTicks(lowest, highest) {
  const wanted = Math.max(highest - lowest, 100) / 4;
  const power = 10 ** Math.floor(Math.log10(wanted));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= wanted);
  const [from, to] = [Math.ceil(lowest / step) - 1, Math.floor(highest / step) + 1];
  return Array.from({ length: to - from + 1 }, (_, at) => (from + at) * step);
}
