// The figures above the network: the leads, the leads over time, and the gaps.
const MOST_LEADS = 30,
  MOST_OVER_TIME = 4;

// Hundreds of leads in one picture: each is a thin line, in order of rank.
function drawAllLeads(rows) {
  const holder = d3.select("#all-leads").attr("hidden", rows.length > MOST_LEADS ? null : "");
  if (rows.length <= MOST_LEADS) return;
  const { svg, width, height } = figure(holder, () => 240, "Everyone's lead, with its interval.");
  const extent = d3.extent(rows.flatMap((row) => [row.lead_low, row.lead_high]));
  const x = d3.scaleLinear([0.5, rows.length + 0.5], [58, width - 14]),
    y = d3.scaleLinear(extent.map((each) => each * LAG_UNIT.size), [height - 44, 10]).nice(),
    up = (steps) => y(steps * LAG_UNIT.size).toFixed(1),
    at = (n) => x(n + 1).toFixed(1);
  bottomAxis(svg, x, height - 40, "rank");
  leftAxis(svg, y, 54, `lead (${LAG_UNIT.name})`);
  const interval = (row, n) => `M${at(n)},${up(row.lead_low)}V${up(row.lead_high)}`;
  add(svg, "path", { d: rows.map(interval).join(""), stroke: FAINT });
  const dots = rows.map((row, n) => `M${at(n)},${up(row.lead)}h0`).join("");
  add(svg, "path", { d: dots, stroke: BLUE, "stroke-width": 4, "stroke-linecap": "round" });
  const chosen = rows.findIndex((row) => row.individual === state.individual);
  if (chosen >= 0) add(svg, "path", { d: interval(rows[chosen], chosen), stroke: RED, "stroke-width": 2 });
}

function drawLeads() {
  const known = bandView().individuals.filter((row) => row.lead != null);
  d3.select("#leads-section").attr("hidden", known.length ? null : "");
  if (!known.length) return;
  drawAllLeads(known);
  const rows = known.filter((row, n) => n < MOST_LEADS || row.individual === state.individual);
  const some =
    rows.length < known.length
      ? `The first ${MOST_LEADS} of ${known.length.toLocaleString("en")}, and any that is chosen. `
      : "";
  const { svg, width, height } = figure(
    d3.select("#leads"),
    () => 64 + 20 * rows.length,
    `${some}Filled marks could rank first; a diamond is the leader.`,
  );
  const names = addEach(svg, "text", rows, { "text-anchor": "end", y: (_, n) => 34 + 20 * n }).text(
    (row) => shortName(row.individual, width < 500 ? 12 : 24),
  );
  const left = 12 + d3.max(names.nodes(), (text) => text.getComputedTextLength());
  set(names, {
    x: left - 8,
    "font-weight": (row) => (row.individual === state.individual ? "bold" : null),
  });
  const extent = d3
    .extent([0, ...rows.flatMap((row) => [row.lead_low, row.lead_high])])
    .map((each) => each * LAG_UNIT.size);
  const x = d3.scaleLinear(extent, [left + 6, width - 76]).nice(),
    at = (steps) => x(steps * LAG_UNIT.size);
  bottomAxis(svg, x, height - 42, `lead over the group's mean (${LAG_UNIT.name})`);
  add(svg, "line", { x1: x(0), x2: x(0), y1: 16, y2: height - 42, stroke: FAINT });
  add(svg, "text", { x: width, y: 12, "text-anchor": "end", fill: GREY }).text("possible ranks");
  const marks = addEach(svg, "g", rows, { transform: (_, n) => `translate(0,${30 + 20 * n})` });
  const colour = (row) =>
    row.individual === state.individual ? RED : row.rank_low === 1 ? BLUE : GREY;
  add(marks, "rect", { class: "handle", y: -10, width, height: 20, fill: "transparent" });
  add(marks, "line", {
    x1: (row) => at(row.lead_low),
    x2: (row) => at(row.lead_high),
    stroke: colour,
    "stroke-width": 2,
  });
  add(marks, "path", {
    d: (row) => symbolFor(row.individual === bandView().leader, 4),
    transform: (row) => `translate(${at(row.lead)},0)`,
    stroke: colour,
    fill: (row) => (row.rank_low === 1 ? colour(row) : "white"),
    "stroke-width": 1.5,
  });
  add(marks, "text", { x: width, y: 4, "text-anchor": "end" }).text(rankText);
  choosable(
    marks,
    (row) => `${nameOf(row.individual)}: ${leadText(row)}`,
    (row) => reveal(() => chooseIndividual(row.individual)),
    false,
  );
}

const rankText = (row) =>
  row.rank_low == null
    ? `${row.rank}`
    : row.rank_low === row.rank_high
      ? `${row.rank_low}`
      : `${row.rank_low}–${row.rank_high}`;
const leadText = (row) =>
  `${inUnit(Math.abs(row.lead), LAG_UNIT)} ${row.lead < 0 ? "behind" : "ahead of"} the group's mean ` +
  `(95% interval of the lead: ${number(row.lead_low * LAG_UNIT.size)} to ${inUnit(row.lead_high, LAG_UNIT)})`;

function drawLeadsOverTime() {
  const holder = d3.select("#leads-over-time"),
    merit = DATA.names.map(() => 0);
  if (
    holder.empty() ||
    !DATA.windows.some((each) => each.individuals.some((row) => row.lead != null))
  )
    return;
  for (const each of DATA.windows)
    for (const row of each.individuals) merit[row.individual] += row.rank ? row.rank ** -2 : 0;
  const first = d3
    .range(merit.length)
    .sort((a, b) => merit[b] - merit[a])
    .slice(0, holder.node().clientWidth < 500 ? 2 : MOST_OVER_TIME);
  const shown =
    state.individual === null || first.includes(state.individual)
      ? first
      : [...first.slice(0, -1), state.individual];
  const curves = shown.map((individual) =>
    DATA.windows.map((each) => ({
      step: (each.start + each.stop) / 2,
      ...each.individuals.find((row) => row.individual === individual),
    })),
  );
  const frame = figure(
    holder,
    () => 230,
    "The lead in each window, with its 95% interval, of those who most often rank first.",
  );
  const extent = d3.extent(curves.flat().flatMap((row) => [row.lead_low, row.lead_high]));
  const { x, y } = overTime(
    frame,
    [0, DATA.steps],
    extent.map((each) => each * LAG_UNIT.size),
    `lead (${LAG_UNIT.name})`,
  );
  const styles = shown.map((_, n) => ({
    stroke: [BLUE, ORANGE, GREEN, PINK][n],
    "stroke-dasharray": [null, "7 3", "2 2", "8 3 2 3"][n],
  }));
  const along = (shape) => shape.defined((row) => row.lead != null).x((row) => x(row.step)),
    up = (name) => (row) => y(row[name] * LAG_UNIT.size);
  curves.forEach((rows, n) => {
    add(frame.svg, "path", {
      d: along(d3.area()).y0(up("lead_low")).y1(up("lead_high"))(rows),
      fill: styles[n].stroke,
      opacity: 0.15,
    });
    add(frame.svg, "path", {
      d: along(d3.line()).y(up("lead"))(rows),
      fill: "none",
      "stroke-width": 2,
      "stroke-linecap": rows.length > 1 ? null : "round",
      ...styles[n],
    });
  });
  legend(
    frame.svg,
    shown.map((individual, n) => ({ text: shortName(individual, 12), ...styles[n] })),
  );
}

function drawGaps() {
  const { gaps } = DATA;
  if (!gaps) return;
  const holder = d3.select("#gaps"),
    shares = unpack(gaps.shares, Uint8Array),
    named = DATA.names.length <= 40;
  if (!gaps.any) return void add(holder.html(""), "figcaption").text("No sample is missing.");
  const rowHeight = named ? 13 : 200 / gaps.rows;
  const { svg, width, height } = figure(
    holder,
    () => 44 + rowHeight * gaps.rows,
    "Missing samples are dark: a row for each individual, in the file's order. Any gap shows, however short.",
  );
  const names = addEach(svg, "text", named ? d3.range(gaps.rows) : [], {
    y: (n) => 12 + rowHeight * n,
    "text-anchor": "end",
    "font-size": 11,
  }).text((n) => shortName(n, 12));
  const left = 10 + (d3.max(names.nodes(), (text) => text.getComputedTextLength()) || 0);
  names.attr("x", left - 6);
  const canvas = Object.assign(document.createElement("canvas"), {
    width: gaps.columns,
    height: gaps.rows,
  });
  const picture = new ImageData(gaps.columns, gaps.rows);
  shares.forEach((share, n) => {
    const { r, g, b } = d3.rgb(share ? d3.interpolateRgb("#8794a0", INK)(share / 255) : "#e3eff7");
    picture.data.set([r, g, b, 255], 4 * n);
  });
  canvas.getContext("2d").putImageData(picture, 0, 0);
  add(svg, "image", {
    href: canvas.toDataURL(),
    x: left,
    y: 2,
    width: width - left - 14,
    height: rowHeight * gaps.rows,
    preserveAspectRatio: "none",
    "image-rendering": "pixelated",
  });
  bottomAxis(
    svg,
    d3.scaleLinear([0, DATA.steps * TIME_UNIT.size], [left, width - 14]),
    height - 41,
    `time (${TIME_UNIT.name})`,
  );
}

on("band individual size", drawLeads);
on("individual size", drawLeadsOverTime);
on("size", drawGaps);
