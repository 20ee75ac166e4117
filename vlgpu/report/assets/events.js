// The timeline of events, and the chosen one as it spreads.
const EVENTS = (DATA.events?.each ?? []).map((event) => ({ ...event, rows: toRows(event.onsets) })),
  SECONDS_FOR_AN_EVENT = 4;
const eventLabel = (event) =>
  `${event.kind} ${event.trial ? `in trial ${event.trial} ` : ""}at ${event.date ?? inUnit(event.start, TIME_UNIT)}`;
let showEventAt = () => {},
  eventTimer = null;

function drawTimeline() {
  const lanes = [...new Set(DATA.events.all.kind)],
    all = toRows(DATA.events.all),
    chosen = EVENTS[state.event];
  const { svg, width, height } = figure(
    d3.select("#timeline"),
    () => 50 + 26 * lanes.length,
    "A mark for each event. A filled one has a sure initiator.",
  );
  const x = d3.scaleLinear([0, DATA.steps * TIME_UNIT.size], [74, width - 14]),
    lane = (kind) => 16 + 26 * lanes.indexOf(kind);
  bottomAxis(svg, x, height - 40, `time (${TIME_UNIT.name})`);
  addEach(svg, "text", lanes, { x: 64, y: lane, dy: 4, "text-anchor": "end" }).text(String);
  const shown = new Map(EVENTS.map((event, place) => [event.event, place]));
  const marks = addEach(svg, "circle", all, {
    class: "event",
    cx: (event) => x(event.at * TIME_UNIT.size),
    cy: (event) => lane(event.kind),
    r: (event) => (shown.has(event.event) ? 6 : 2),
    fill: (event) => (event.initiator_is_sure ? BLUE : "white"),
    stroke: (event) => (event.event === chosen.event ? RED : BLUE),
    "stroke-width": (event) => (event.event === chosen.event ? 3 : 1.5),
  });
  choosable(
    marks.filter((event) => shown.has(event.event)),
    (event) => eventLabel(EVENTS[shown.get(event.event)]),
    (event) => chooseEvent(shown.get(event.event)),
    false,
  );
}

function drawEventTracks(event, delay) {
  const holder = d3.select("#event-tracks").attr("hidden", event.frames ? null : "");
  showEventAt = () => {};
  if (!event.frames) return;
  const frame = figure(
    holder,
    (room) => Math.min(room, 380),
    "Each individual takes the colour of its onset as it joins. The diamond was first.",
  );
  const places = unpack(event.places, Float32Array),
    at = (n, k) => [0, 1].map((axis) => places[2 * (n * event.frames + k) + axis]);
  const tracks = event.rows.map((_, n) => d3.range(event.frames).map((k) => at(n, k))),
    isSeen = (place) => !Number.isNaN(place[0]);
  const project = mapOf(frame, tracks.flat().filter(isSeen), DATA.events.unit),
    colour = earlyToLate(frame, d3.extent(event.rows, delay), `onset (${LAG_UNIT.name})`);
  const line = d3
    .line()
    .defined(isSeen)
    .x((place) => project(place)[0])
    .y((place) => project(place)[1]);
  const order = d3.range(tracks.length).reverse(),
    radius = tracks.length > 100 ? 2.5 : 4.5;
  const trails = addEach(frame.svg, "path", order, {
    fill: "none",
    stroke: (n) => colour(delay(event.rows[n])),
    opacity: 0.5,
  });
  const dots = addEach(frame.svg, "path", order, {
    class: "joiner",
    d: (n) => symbolFor(n === 0, n === 0 ? 6 : radius),
    stroke: (n) => (n === 0 ? INK : GREY),
    "stroke-width": (n) => (n === 0 ? 1.5 : 0.5),
  });
  add(dots, "title").text((n) => nameOf(event.rows[n].individual));
  showEventAt = (share) => {
    const k = Math.round(share * (event.frames - 1)),
      step = event.from + share * (event.to - event.from);
    trails.attr("d", (n) => line(tracks[n].slice(0, k + 1)));
    set(dots, {
      display: (n) => (isSeen(tracks[n][k]) ? null : "none"),
      transform: (n) => (isSeen(tracks[n][k]) ? `translate(${project(tracks[n][k])})` : null),
      fill: (n) => (event.rows[n].onset <= step ? colour(delay(event.rows[n])) : "white"),
    });
    d3.select("#event-time").text(inUnit(step - event.rows[0].onset, LAG_UNIT));
  };
  showEventAt(1);
}

function drawEvent() {
  const event = EVENTS[state.event],
    delay = (row) => (row.onset - event.rows[0].onset) * LAG_UNIT.size;
  d3.select("#event").property("value", state.event);
  d3.select("#event-text").text(event.text);
  d3.select("#play-event").attr("hidden", event.frames ? null : "");
  drawEventTracks(event, delay);
  const placed = event.rows.filter((row) => row.distance != null),
    rows = placed.length ? placed : event.rows;
  const { marks } = scatter(
    figure(
      d3.select("#event-onsets"),
      (room) => Math.min(room, 380),
      placed.length ? "A wave of steady speed makes a straight line." : "The order of joining.",
    ),
    rows,
    (row) => (placed.length ? row.distance : row.rank),
    delay,
    [
      placed.length ? `distance from the first (${DATA.events.unit})` : "rank",
      `onset after the first (${LAG_UNIT.name})`,
    ],
  );
  add(marks.attr("fill", BLUE), "title").text((row) => nameOf(row.individual));
}

function playEvent() {
  eventTimer?.stop();
  eventTimer = d3.interval((elapsed) => {
    const share = Math.min(elapsed / 1000 / SECONDS_FOR_AN_EVENT, 1);
    showEventAt(share);
    if (share === 1) eventTimer.stop();
  }, 40);
}

function chooseEvent(event) {
  update({ event });
  playEvent();
}

if (EVENTS.length) {
  const choice = d3.select("#event").on("change", () => chooseEvent(Number(choice.property("value"))));
  addEach(choice, "option", EVENTS, { value: (_, n) => n }).text(eventLabel);
  d3.select("#play-event").on("click", playEvent);
  on("event size", () => (drawTimeline(), drawEvent()));
}
