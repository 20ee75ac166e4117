// The three figures of a link: its two series, its lag over time, and its evidence by lag and scale.
const SERIES = DATA.series && { ...DATA.series, values: unpack(DATA.series.values, Int8Array) };
const sampleNumber = SERIES && stretchesOf(SERIES);
const MISSING = -128;
// The z of the darkest colour is no less, so that chance stays pale.
const LEAST_FULL_COLOUR = 6;

function seriesAt(individual, channel, step) {
  const sample = sampleNumber(individual, step - SERIES.first);
  const value = sample < 0 ? MISSING : SERIES.values[sample * SERIES.channels + channel];
  return value === MISSING ? null : value / SERIES.per_deviation;
}

function drawSeries(parent, link) {
  const controls = add(parent, "div", { class: "controls" }),
    holder = add(parent, "figure", { id: "series" });
  const labelled = (text, tag, attributes) =>
    add(add(controls, "label").text(`${text} `), tag, attributes);
  const lag = link.lag || 0,
    first = Math.min(SERIES.steps, Math.max(120, 12 * lag));
  const spans = [
    ...new Set([first, 4 * first, SERIES.steps].map((each) => Math.min(each, SERIES.steps, 5000))),
  ];
  const shift = labelled("Delay the leader by the lag", "input", { type: "checkbox", id: "shift" });
  const span = labelled("Show", "select", { id: "span" });
  addEach(span, "option", spans, { value: (steps) => steps }).text(duration);
  const channel = SERIES.channels > 1 && labelled("Channel", "select", { id: "channel" });
  if (channel)
    addEach(channel, "option", d3.range(SERIES.channels), { value: (n) => n }).text((n) =>
      DATA.tracks && SERIES.channels <= 3 ? "xyz"[n] : n + 1,
    );
  const start = add(controls, "input", {
    type: "range",
    id: "start",
    min: SERIES.first,
    "aria-label": "Start of the stretch",
  });

  const valueOf = (input) => (input ? Number(input.property("value")) : 0);
  const together = d3
    .range(SERIES.first, SERIES.first + SERIES.steps)
    .filter((step) => [link.source, link.target].every((each) => seriesAt(each, 0, step) !== null));
  const draw = () => {
    start.attr("max", SERIES.first + SERIES.steps - valueOf(span));
    const steps = d3.range(valueOf(start), valueOf(start) + valueOf(span)),
      delay = shift.property("checked") ? lag : 0,
      sign = delay && link.sign < 0 ? -1 : 1;
    const curves = [
      [link.source, delay, sign],
      [link.target, 0, 1],
    ].map(([individual, by, times]) =>
      steps
        .map((step) => seriesAt(individual, valueOf(channel), step - by))
        .map((value) => (value === null ? null : times * value)),
    );
    const frame = figure(
      holder,
      () => 210,
      `The two series as they were tested, in standard deviations${together.length ? "" : ". This page holds no stretch with both"}.`,
    );
    const { x, y } = overTime(
      frame,
      d3.extent(steps),
      d3.extent([-1, 1, ...curves.flat()]),
      DATA.signal === "raw" ? "z-score" : DATA.signal,
    );
    const styles = [
      { stroke: ORANGE, "stroke-width": 2.4 },
      { stroke: BLUE, "stroke-width": 1.1 },
    ];
    const line = d3
      .line()
      .defined((value) => value !== null)
      .x((_, n) => x(steps[n]))
      .y(y);
    curves.forEach((curve, n) =>
      add(frame.svg, "path", {
        class: "curve",
        d: line(curve),
        fill: "none",
        "stroke-linejoin": "round",
        ...styles[n],
      }),
    );
    const moved = delay ? `, ${duration(lag)} later${sign < 0 ? ", negated" : ""}` : "";
    legend(frame.svg, [
      { text: shortName(link.source, 12) + moved, ...styles[0] },
      { text: shortName(link.target, 12), ...styles[1] },
    ]);
  };
  start
    .attr("max", SERIES.first + SERIES.steps - first)
    .property("value", (d3.median(together) ?? SERIES.first) - first / 2);
  controls.on("input", draw);
  draw();
}

function drawLagOverTime(holder, link, found) {
  const quartiles = unpack(found.lags, Int16Array),
    bins = quartiles.length / 3;
  const frame = figure(
    holder,
    () => 230,
    "The lag at which dynamic time warping matches the two: its median and its middle half. Noise spreads it even where the lag is fixed, and a step with no better match takes the overall delay.",
  );
  const lagAt = (bin, which) => (quartiles[3 * bin + which] - found.head_start) * LAG_UNIT.size,
    known = (bin) => quartiles[3 * bin] !== NOWHERE;
  const typical = lagOf(link) * LAG_UNIT.size,
    all = d3
      .range(bins)
      .filter(known)
      .flatMap((bin) => [lagAt(bin, 0), lagAt(bin, 2)]);
  const { x, y } = overTime(
    frame,
    found.span,
    d3.extent([0, 1.3 * typical, ...all]),
    `lag (${LAG_UNIT.name})`,
  );
  const stepOf = d3.scaleLinear([0, bins], found.span);
  const along = (shape) => shape.defined(known).x((bin) => x(stepOf(bin + 0.5)));
  add(frame.svg, "path", {
    d: along(d3.area())
      .y0((bin) => y(lagAt(bin, 0)))
      .y1((bin) => y(lagAt(bin, 2)))(d3.range(bins)),
    fill: BLUE,
    opacity: 0.18,
  });
  add(frame.svg, "path", {
    d: along(d3.line()).y((bin) => y(lagAt(bin, 1)))(d3.range(bins)),
    fill: "none",
    stroke: BLUE,
    "stroke-width": 1.5,
    "stroke-linecap": "round",
  });
  const level = { stroke: INK, "stroke-dasharray": "4 3" };
  if (link.lag != null)
    add(frame.svg, "line", {
      x1: x(found.span[0]),
      x2: x(found.span[1]),
      y1: y(typical),
      y2: y(typical),
      ...level,
    });
  legend(frame.svg, [
    { text: "aligned", stroke: BLUE },
    ...(link.lag == null ? [] : [{ text: "the test's lag", ...level }]),
  ]);
}

function drawEvidence(holder, found) {
  const scores = unpack(found.scores, Int16Array),
    { widths, per_unit: perUnit, moving } = DATA.evidence,
    running = [0];
  scores.forEach((score, n) => running.push(running[n] + score / perUnit));
  const beside =
    DATA.views.length > 1 || DATA.nearby ? " This is over all steps and frequencies." : "";
  const { svg, width, height } = figure(
    holder,
    () => 230,
    `How well the source's past predicts the target, as z; chance seldom passes ±3. The strongest is outlined. The last column lets the lag move.${beside}`,
  );
  const x = d3.scaleLinear([0.5, scores.length + 0.5], [78, width - 58]),
    y = d3.scaleBand(widths, [height - 40, 26]);
  const cells = widths.flatMap((lags, row) => {
    const stride = Math.max(1, lags >> 1, Math.ceil(scores.length / 200)),
      last = scores.length - lags;
    const starts = [...d3.range(0, last, stride), last],
      middle = (n) => (starts[n] + starts[n + 1] + lags + 1) / 2;
    return starts.map((start, n) => ({
      lags,
      start,
      z: ((running[start + lags] - running[start]) / Math.sqrt(lags)) * found.shrink[row],
      from: n ? middle(n - 1) : 0.5,
      to: n < starts.length - 1 ? middle(n) : scores.length + 0.5,
    }));
  });
  const strong = Math.max(LEAST_FULL_COLOUR, Math.floor(d3.max(cells, (cell) => Math.abs(cell.z))));
  const colour = d3
    .scaleLinear([-strong, -1, 1, strong], [RED, "#f7f7f7", "#f7f7f7", "#004f7c"])
    .clamp(true);
  const box = {
    x: (cell) => x(cell.from),
    width: (cell) => x(cell.to) - x(cell.from),
    y: (cell) => y(cell.lags),
    height: y.bandwidth(),
  };
  addEach(svg, "rect", cells, {
    ...box,
    fill: (cell) => colour(cell.z),
    "shape-rendering": "crispEdges",
  })
    .append("title")
    .text(
      (cell) =>
        `z = ${cell.z.toFixed(1)} at ${duration(cell.start + 1)}${cell.lags > 1 ? ` to ${duration(cell.start + cell.lags)}` : ""}`,
    );
  const best = cells.reduce((one, other) => (Math.abs(other.z) > Math.abs(one.z) ? other : one));
  addEach(svg, "rect", [best], { ...box, fill: "none", stroke: ORANGE, "stroke-width": 2.5 });
  moving.slice(0, found.moving.length).forEach((scale, n) => {
    add(svg, "rect", {
      x: width - 48,
      width: 44,
      y: y(scale),
      height: y.bandwidth(),
      fill: colour(found.moving[n]),
    });
    add(svg, "text", {
      x: width - 26,
      y: y(scale) + y.bandwidth() / 2 + 4,
      "text-anchor": "middle",
      fill: found.moving[n] > 0.6 * strong ? "white" : INK,
    }).text(found.moving[n].toFixed(1));
  });
  add(svg, "text", {
    x: width - 26,
    y: height - 24,
    "text-anchor": "middle",
    "font-size": 11,
  }).text("moving");
  addEach(svg, "text", widths, {
    x: 72,
    y: (lags) => y(lags) + y.bandwidth() / 2 + 4,
    "text-anchor": "end",
    "font-size": 11,
  }).text(duration);
  add(svg, "text", {
    transform: `translate(11,${height / 2 - 8}) rotate(-90)`,
    "text-anchor": "middle",
  }).text("time scale");
  bottomAxis(
    svg,
    x.copy().domain(x.domain().map((lag) => lag * LAG_UNIT.size)),
    height - 40,
    `lag (${LAG_UNIT.name})`,
  );
  legend(
    svg,
    [
      { text: `z ≥ ${strong}`, stroke: colour(strong), "stroke-width": 10 },
      { text: `z ≤ −${strong}`, stroke: RED, "stroke-width": 10 },
    ],
    78,
  );
  if (width > 400)
    add(svg, "text", { x: width - 4, y: 14, "text-anchor": "end" }).text(
      `strongest: z = ${best.z.toFixed(1)}`,
    );
}
