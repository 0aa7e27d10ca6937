// Room for the labels of a drawing, given out so that none covers another or leaves the picture.

const ruler = document.createElement("canvas").getContext("2d");
const family = getComputedStyle(document.documentElement).fontFamily;
const LINE = 1.25;
const PADDING = 2;

// The width and the height of a line of text. `size` is that of its font.
export function sizeOf(text, size, weight = 400) {
  ruler.font = `${weight} ${size}px ${family}`;
  return [ruler.measureText(text).width + 2 * PADDING, size * LINE];
}

// A spot is the centre of a box, as [x, y], and a size is [width, height].
export class Room {
  #taken = [];

  constructor(width, height) {
    Object.assign(this, { width, height });
  }

  shows([x, y], margin = 0) {
    return x >= -margin && x <= this.width + margin && y >= -margin && y <= this.height + margin;
  }

  take([x, y], [width, height]) {
    this.#taken.push({ x, y, width, height });
  }

  // Takes the first of the spots that is free, and returns it. One that juts out at a side is moved in.
  find(spots, [width, height]) {
    const inside = spots
      .filter(([x, y]) => this.shows([x, y]) && y >= height / 2 && y <= this.height - height / 2)
      .map(([x, y]) => [Math.max(width / 2, Math.min(this.width - width / 2, x)), y]);
    const meets = (box, x, y) => 2 * Math.abs(box.x - x) < box.width + width && 2 * Math.abs(box.y - y) < box.height + height;
    const spot = inside.find(([x, y]) => !this.#taken.some((box) => meets(box, x, y)));
    if (spot) this.take(spot, [width, height]);
    return spot;
  }
}

// The spots at which a box stands just clear of a circle: below it, to its right, to its left and above it.
export function around([x, y], radius, [width, height]) {
  const [across, down] = [radius + width / 2 + 1, radius + height / 2 + 1];
  return [[x, y + down], [x + across, y], [x - across, y], [x, y - down]];
}

// Spots along the line between two points, from its middle outwards.
export function along(from, to) {
  return [0.5, 0.38, 0.62, 0.28, 0.72].map((share) => [0, 1].map((axis) => from[axis] + share * (to[axis] - from[axis])));
}
