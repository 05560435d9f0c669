// The map is drawn in units of cells, with y downward.
const {shape, cellSize, origin, altitude} = flight.map;
const layered = shape.length === 3;
const [[westmost, eastEnd], [southmost, northEnd]] = flight.map.window;
const cellsAcross = Math.max(eastEnd - westmost, northEnd - southmost);
const unit = Math.max(1, cellsAcross / 28); // of the symbols
const RECENT = swarm ? 8 : 3000; // steps and overrides drawn, up to the present

const ofCell = ([x, y, z = 0]) => [x + 0.5, shape[1] - y - 0.5, z];

function ofMetres([, x, y, z]) {
  const layer = layered ? Math.round((z - altitude) / cellSize) : 0;
  return [
    (x - origin[0]) / cellSize,
    shape[1] - (y - origin[1]) / cellSize,
    Math.min(Math.max(layer, 0), flight.map.layers.length - 1),
  ];
}

/** The parts of a line that lie in one layer. */
function pathIn(layer, points) {
  return points.map(([x, y, z], i) => {
    if (z !== layer) return "";
    const at = `${x.toFixed(2)} ${y.toFixed(2)}`;
    return i && points[i - 1][2] === layer ? `L${at}` : `M${at}h0`;
  }).join("");
}

const cross = ([x, y], r) => `M${x - r} ${y - r}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}`;
const diamond = ([x, y], r) => `M${x} ${y - r}l${r} ${r}l${-r} ${r}l${-r} ${-r}z`;

function certifiedPath(layer, drone, step) {
  let path = "";
  for (let i = Math.max(1, step - RECENT); i <= step; i++) {
    const ends = [i - 1, i].map((j) => ofCell(steps.state[j][drone]));
    if (steps.certified[i]) path += pathIn(layer, ends);
  }
  return path;
}

function refusedPath(layer, time) {
  const count = countUpTo(flight.overrides, time, (override) => override[1]);
  const marks = new Set();
  for (const [, , asked, sent] of flight.overrides.slice(Math.max(0, count - RECENT), count)) {
    asked.forEach((cell, drone) => {
      const at = ofCell(cell);
      if (at[2] === layer && String(cell) !== String(sent[drone])) marks.add(cross(at, 0.13 * unit));
    });
  }
  return [...marks].join("");
}

function drawGround(figure, image) {
  const [width, height] = shape, rim = 0.02 * cellsAcross;
  const size = [eastEnd - westmost + 2 * rim, northEnd - southmost + 2 * rim];
  const viewBox = [westmost - rim, height - northEnd - rim, ...size].join(" ");
  const canvas = svg(figure, "svg", {viewBox, role: "img", "aria-label": "The map and the paths"});
  svg(canvas, "image", {href: image, width, height});
  let d = `M0 0H${width}V${height}H0z`;
  if (cellsAcross <= 80) {
    for (let x = 1; x < width; x++) d += `M${x} 0V${height}`;
    for (let y = 1; y < height; y++) d += `M0 ${y}H${width}`;
  }
  svg(canvas, "path", {class: "lattice", d});
  return canvas;
}

function drawDrone(canvas, layer, drone, index) {
  const flown = drone.flown.map(ofMetres), nominal = drone.nominal.map(ofMetres);
  const line = (name) => svg(canvas, "path", {class: name, stroke: drone.colour});
  if (!swarm) set(line("ahead"), {d: pathIn(layer, flown)});
  const [certified, wished, goal, past] = ["certified", "nominal", "goal", "flown"].map(line);
  const [x, y, z] = ofCell(steps.state[0][index]), ring = {stroke: drone.colour, "stroke-width": 2};
  if (z === layer) svg(canvas, "circle", {cx: x, cy: y, r: 0.13 * unit, fill: "#fff", ...ring});
  const paint = {fill: drone.colour, stroke: "#fff", "stroke-width": 2};
  const body = svg(canvas, "circle", {class: "drone", r: 0.24 * unit, ...paint});
  const label = svg(canvas, "text", {fill: drone.colour, "font-size": cellsAcross / 45});
  if (swarm) label.textContent = drone.name;
  return (time) => {
    const count = Math.max(1, countUpTo(drone.flown, time)), here = flown[count - 1];
    const since = steps.time[stepAt(time) - RECENT] ?? -Infinity;
    const heard = countUpTo(drone.nominal, time), wish = nominal[heard - 1];
    const wishes = nominal.slice(countUpTo(drone.nominal, since), heard);
    set(past, {d: pathIn(layer, flown.slice(swarm ? countUpTo(drone.flown, since) : 0, count))});
    set(certified, {d: certifiedPath(layer, index, stepAt(time))});
    set(wished, {d: pathIn(layer, wishes)});
    set(goal, {d: wish && wish[2] === layer ? diamond(wish, 0.3 * unit) : ""});
    const visibility = here[2] === layer ? "visible" : "hidden";
    set(body, {cx: here[0], cy: here[1], visibility});
    set(label, {x: here[0], y: here[1] - 0.3 * unit, "text-anchor": "middle", visibility});
  };
}

function drawMover(canvas, layer, {values}) {
  const body = svg(canvas, "path", {class: "mover"});
  body.style.fill = flight.moverColour; // an attribute would lose to the style sheet's "fill: none"
  return (time) => {
    const at = ofCell(values[stepAt(time)]);
    set(body, {d: at[2] === layer ? diamond(at, 0.45) : ""});
  };
}

function drawLayer(image, layer) {
  const figure = html(byId("layers"), "figure");
  const height = numberText(altitude + layer * cellSize);
  if (layered) html(figure, "figcaption", `Layer ${layer}, at ${height} m`);
  const canvas = drawGround(figure, image), stroke = flight.overrideColour;
  const atFault = (_, drone) => !swarm || flight.verdicts[drone][1] === "violated";
  for (const [x, y, z] of (steps.state[flight.violatedAt] ?? []).filter(atFault).map(ofCell)) {
    const box = {x: x - unit / 2, y: y - unit / 2, width: unit, height: unit, "stroke-width": 2.5};
    if (z === layer) svg(canvas, "rect", {...box, stroke, fill: stroke, "fill-opacity": 0.3});
  }
  const refused = svg(canvas, "path", {class: "refused", stroke});
  return [
    (time) => set(refused, {d: refusedPath(layer, time)}),
    ...flight.movers.map((mover) => drawMover(canvas, layer, mover)),
    ...flight.drones.map((drone, index) => drawDrone(canvas, layer, drone, index)),
  ];
}

function drawLegend() {
  const entry = (list, text, draw) => {
    const item = html(byId(list), "li");
    draw(item);
    item.append(text);
  };
  const swatch = (colour) => (item) => (html(item, "i", "", "swatch").style.background = colour);
  const line = (name, stroke, d = "M4 6H18") => (item) =>
    svg(svg(item, "svg", {viewBox: "0 0 22 12"}), "path", {class: name, stroke, d});
  const team = flight.drones.length > 1, ink = team ? "#1c2230" : flight.drones[0].colour;
  const red = flight.overrideColour;
  if (team && !swarm) for (const drone of flight.drones) entry("paths", drone.name, swatch(drone.colour));
  entry("paths", "flown", line("flown", ink));
  if (steps.certified.includes(1)) entry("paths", "certified", line("certified", ink));
  if (flight.drones.some((d) => d.nominal.length)) entry("paths", "nominal", line("nominal", ink));
  if (flight.overrides.length) entry("paths", "refused", line("refused", red, cross([11, 6], 4)));
  if (flight.violatedAt !== null) entry("paths", "lost here", line("refused", red, "M6 1h10v10H6z"));
  for (const {name} of flight.movers) entry("paths", name, swatch(flight.moverColour));
  for (const [name, colour] of flight.map.regions.slice(swarm ? -1 : -24)) entry("regions", name, swatch(colour));
}

/** Gives the functions that bring the map to a time. */
function drawMap() {
  byId("layers").classList.toggle("several", flight.map.layers.length > 1);
  drawLegend();
  return flight.map.layers.flatMap(drawLayer);
}
