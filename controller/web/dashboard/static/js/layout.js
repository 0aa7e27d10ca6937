// Where a graph's nodes go in a box: by their coordinates if they have them, else by forces. North is up.

const USUAL_FONT_PX = 14;
const TICKS = 200;
const DENSE = 3; // links for each node
const MOST_STRETCH = 2.2;

// The size to draw an SVG at. Its units grow with the page's text, so a large screen magnifies the drawing.
export function canvasOf(svg) {
  const scale = parseFloat(getComputedStyle(document.documentElement).fontSize) / USUAL_FONT_PX;
  const box = svg.node().getBoundingClientRect();
  const [width, height] = [Math.round(box.width / scale), Math.round(box.height / scale)];
  svg.attr("viewBox", [0, 0, width, height]);
  return { width, height };
}

// Returns a Map from id to {x, y}. `gap` is the least distance between two nodes.
export function layOut(nodes, links, [[left, top], [right, bottom]], gap) {
  const points = nodes.map(({ id, x, y }) => ({ id, x, y: y === undefined ? y : -y }));
  const located = points.filter((point) => point.x !== undefined);
  const fit = (some) => fitInto(some, right - left, bottom - top);
  fit(located);
  if (located.length < points.length) {
    untangle(points, links, located);
    if (!located.length) turnLevel(points);
    fit(points);
  }
  separate(points, gap, (right - left) / 2, (bottom - top) / 2);
  return new Map(points.map(({ id, x, y }) => [id, { x: x + (left + right) / 2, y: y + (top + bottom) / 2 }]));
}

// Centres the points on the origin. A screen is wide, so a square map is stretched, within reason.
function fitInto(points, width, height) {
  const [xs, ys] = [d3.extent(points, (point) => point.x), d3.extent(points, (point) => point.y)];
  const [wide, tall] = [width / (xs[1] - xs[0]), height / (ys[1] - ys[0])];
  const limit = Math.min(wide, tall) * MOST_STRETCH;
  const scaled = (value, extent, scale) => (value - d3.mean(extent)) * Math.min(scale, limit) || 0;
  for (const point of points) [point.x, point.y] = [scaled(point.x, xs, wide), scaled(point.y, ys, tall)];
}

function untangle(points, links, located) {
  for (const point of located) [point.fx, point.fy] = [point.x, point.y];
  const springs = d3.forceLink(links.map(({ source, target, bw_used: used }) => ({ source, target, used })));
  // Where nearly all is linked to all, only the links in use can say which hosts belong together.
  const dense = links.length > DENSE * points.length;
  if (dense) springs.strength(({ used }) => (used ? 0.25 : points.length / links.length / 20));
  d3.forceSimulation(points)
    .force("links", springs.id((point) => point.id).distance(dense ? 220 : 60))
    .force("charge", d3.forceManyBody().strength(-400))
    .force("x", d3.forceX().strength(0.04))
    .force("y", d3.forceY().strength(0.04))
    .stop()
    .tick(TICKS);
  for (const point of located) point.fx = point.fy = null;
}

// Turns the points about the origin until their longest axis lies along the screen's, the first one on the left.
function turnLevel(points) {
  const axis = Math.atan2(d3.sum(points, ({ x, y }) => 2 * x * y), d3.sum(points, ({ x, y }) => x * x - y * y)) / 2;
  const angle = points[0].x * Math.cos(axis) + points[0].y * Math.sin(axis) > 0 ? axis + Math.PI : axis;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  for (const point of points) [point.x, point.y] = [point.x * cos + point.y * sin, point.y * cos - point.x * sin];
}

function separate(points, gap, halfWidth, halfHeight) {
  const homes = points.map(({ x, y }) => ({ x, y }));
  const simulation = d3
    .forceSimulation(points)
    .force("x", d3.forceX((_, index) => homes[index].x))
    .force("y", d3.forceY((_, index) => homes[index].y))
    .force("apart", d3.forceCollide(gap / 2))
    .stop();
  for (let tick = 0; tick < TICKS; tick += 1) {
    simulation.tick();
    for (const point of points) {
      point.x = Math.max(-halfWidth, Math.min(halfWidth, point.x));
      point.y = Math.max(-halfHeight, Math.min(halfHeight, point.y));
    }
  }
}
