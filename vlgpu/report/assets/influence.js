// The maps of influence around a focal individual, who heads up the page.
function drawInfluence([rule, response]) {
  const cells = toRows(DATA.influence[rule]).filter((cell) => cell.response === response);
  const { svg, width, height } = figure(
    d3.select(`#${rule}-${response}`),
    (room) => Math.min(room, 380),
    `The ${rule} in ${response}, for a neighbour at each place. A dot marks a 95% interval that excludes 0.`,
  );
  const reach = d3.max(cells, (cell) => cell.distance_high) || 1,
    largest = d3.max(cells, (cell) => Math.abs(cell.effect)) || 1;
  const outer = Math.min(width - 110, height - 44) / 2,
    radius = d3.scaleLinear([0, reach], [0, outer]);
  const colour = (effect) => d3.interpolateRdBu(0.5 - effect / largest / 2);
  // The angles of d3 run clockwise, and those of the cells anticlockwise.
  const arc = d3
    .arc()
    .innerRadius((cell) => radius(cell.distance_low))
    .outerRadius((cell) => radius(cell.distance_high))
    .startAngle((cell) => (-cell.angle_high * Math.PI) / 180)
    .endAngle((cell) => (-cell.angle_low * Math.PI) / 180);
  const map = add(svg, "g", { transform: `translate(${(width - 80) / 2},${height / 2})` });
  const wedges = addEach(map, "path", cells, {
    class: "cell",
    d: arc,
    fill: (cell) => (cell.effect == null ? "none" : colour(cell.effect)),
    stroke: FAINT,
    "stroke-width": 0.5,
  });
  add(wedges, "title").text((cell) =>
    cell.effect == null
      ? "Too few neighbours"
      : `${number(cell.effect)} (${number(cell.effect_low)} to ${number(cell.effect_high)})`,
  );
  const sure = cells.filter((cell) => cell.effect_low > 0 || cell.effect_high < 0);
  addEach(map, "circle", sure, { transform: (cell) => `translate(${arc.centroid(cell)})`, r: 1.6 });
  add(map, "path", { d: "M0,-7L5,5L-5,5Z", stroke: "white" });
  const ends = { "text-anchor": "middle" };
  add(map, "text", { y: -outer - 6, ...ends }).text(`${number(reach)} ${DATA.influence.unit} ahead`);
  add(map, "text", { y: outer + 16, ...ends }).text("behind");

  const level = d3.scaleLinear([-largest, largest], [height / 2 + 80, height / 2 - 80]);
  addEach(svg, "rect", d3.range(-19, 21), {
    x: width - 72,
    y: (n) => level((n * largest) / 20),
    width: 12,
    height: 4.5,
    fill: (n) => colour(((n - 0.5) * largest) / 20),
  });
  add(svg, "g", { transform: `translate(${width - 60},0)`, color: INK }).call(
    d3.axisRight(level).ticks(4).tickSizeOuter(0),
  );
}

on("size", () =>
  DATA.influence &&
  d3.cross(["alignment", "attraction"], ["turning", "speed"]).forEach(drawInfluence),
);
