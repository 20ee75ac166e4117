// The fixed places, coloured by lead, with the wave's origin and the links.
function drawPlaces() {
  const view = bandView(),
    wave = view.wave,
    placeOf = (individual) => DATA.places[individual];
  const rows = view.individuals.filter((row) => row.lead != null),
    lead = (row) => row.lead * LAG_UNIT.size;
  if (!rows.length) return;
  const frame = figure(
    d3.select("#place-map"),
    (room) => Math.min(room, 460),
    `${wave?.origin ? "The cross is the origin. " : wave ? "The long arrow is the front's way. " : ""}` +
      "Arrows are the well-supported links, and those of a chosen place.",
  );
  const project = mapOf(frame, DATA.places, DATA.length_unit || "units"),
    colour = earlyToLate(frame, d3.extent(rows, lead).reverse(), `lead (${LAG_UNIT.name})`);
  const radius = rows.length > 100 ? 3.5 : 6,
    shape = (link) =>
      arrow(project(placeOf(link.source)), project(placeOf(link.target)), 0.08, radius, 6);
  const drawn = view.links.filter((link) => isChosen(link) || (view.reported && !isDoubtful(link)));
  const links = addEach(frame.svg, "g", drawn, { class: "link", opacity: linkOpacity });
  add(links, "path", { d: (link) => shape(link).line, fill: "none", stroke: linkColour });
  add(links, "path", { d: (link) => shape(link).head, fill: linkColour });
  const paint = (marks) => {
    set(marks, {
      fill: (row) => colour(lead(row)),
      stroke: (row) => (isChosenEnd(row.individual) ? RED : GREY),
      "stroke-width": (row) => (isChosenEnd(row.individual) ? 3 : 0.5),
    });
    const label = (row) => `${nameOf(row.individual)}: ${leadText(row)}`;
    choosable(marks, label, (row) => chooseIndividual(row.individual), false);
  };
  paint(
    addEach(frame.svg, "circle", [...rows].reverse(), {
      class: "place",
      transform: (row) => `translate(${project(placeOf(row.individual))})`,
      r: radius,
    }),
  );
  const pen = { stroke: RED, "stroke-width": 3, fill: "none", "pointer-events": "none" };
  if (wave?.origin)
    add(frame.svg, "path", { id: "origin", d: `M${project(wave.origin)}m-8,-8l16,16m0,-16l-16,16`, ...pen });
  else if (wave) {
    const [x, y] = [(frame.width - 76) / 2, frame.height / 2],
      [dx, dy] = wave.direction.map((each) => 60 * each);
    const way = arrow([x - dx, y + dy], [x + dx, y - dy], 0, 0, 12);
    add(frame.svg, "path", { id: "direction", d: way.line + way.head, ...pen });
  }

  const holder = d3.select("#place-leads").attr("hidden", wave ? null : "");
  if (!wave) return;
  const [unit, size] = DATA.length_unit === "m" ? ["km", 1000] : [DATA.length_unit || "units", 1];
  const { marks } = scatter(
    figure(holder, (room) => Math.min(room, 460), "A wave of steady speed makes a straight line."),
    rows,
    (row) => wave.distances[row.individual] / size,
    lead,
    [`distance ${wave.origin ? "from the origin" : "along its way"} (${unit})`, `lead (${LAG_UNIT.name})`],
  );
  paint(marks);
}

on("band individual link size", () => DATA.places && drawPlaces());
