// Zooms the figure, and reads out its values under the pointer. The types and constants are those of scene.rs.

/** @typedef {[number, number]} Pair */
/** @typedef {{range: Pair, pixels: Pair, is_log: boolean, is_whole: boolean}} Scale */
/** @typedef {{points: Pair[], style: string, colour: string, name: string | null}} Layer */
/**
 * @typedef {{x: Scale, y: Scale, x_label: string, stack: number, labels_x: boolean, labels_y: boolean,
 *   is_sparse: boolean, layers: Layer[]}} View
 */
/** @typedef {View & {axes: Element, data: Element, whole: {x: Pair, y: Pair, axes: Node[], paths: string[]}}} Panel */
/** @typedef {{text: string, colour?: string}} Row */

const [X_SPACING, Y_SPACING, LABEL_GAP, TICK_LENGTH, TICK_TEXT, MARK_REACH, PADDING] = [90, 40, 8, 4, 12, 5, 0.05];
/** How near the pointer must be to a mark, and how far it must move to make a drag, in pixels. */
const NEAR = 4;
/** A range that is narrower than this, in proportion to its values, is only their rounding error. */
const FLAT = 1e-10;
const MOST_ROWS = 24;

/** @param {string} selector */
const find = (selector) => /** @type {HTMLElement} */ (document.querySelector(selector));
const svg = /** @type {SVGSVGElement} */ (document.querySelector("#figure svg"));
const [tip, reset] = [find("#tip"), find("#reset")];

/** @type {(name: string, attributes: Record<string, string | number>, parent: Element) => Element} */
function add(name, attributes, parent) {
  const element = document.createElementNS(svg.namespaceURI, name);
  Object.entries(attributes).forEach(([key, value]) => element.setAttribute(key, String(value)));
  return parent.appendChild(element);
}

/** @type {(scale: Scale, value: number) => number} */
function place({ range, pixels: [from, to], is_log }, value) {
  const [low, high, at] = is_log ? [...range, value].map(Math.log) : [...range, value];
  return from + ((to - from) * (at - low)) / (high - low);
}

/** @type {(scale: Scale, pixel: number) => number} */
function valueAt({ range: [low, high], pixels: [from, to], is_log }, pixel) {
  const share = Math.min(1, Math.max(0, (pixel - from) / (to - from)));
  return is_log ? low * (high / low) ** share : low + (high - low) * share;
}

/** @type {(value: number) => number} */
const magnitude = (value) => (value === 0 ? 0 : Math.floor(Math.log10(Math.abs(value))));

/** @type {(value: number, last: number, largest?: number) => string} A value down to the digit of 10^last. */
function label(value, last, largest = magnitude(value)) {
  /** @type {(value: number, decimals: number) => string} */
  const fixed = (value, decimals) => value.toFixed(Math.min(16, Math.max(0, decimals)));
  const isPlain = largest >= -4 && largest <= 6;
  const text = isPlain ? fixed(value, -last) : `${fixed(value / 10 ** largest, largest - last)}e${largest}`;
  return value === 0 ? "0" : text.replaceAll("-", "−");
}

/** @type {(scale: Scale, value: number) => string} A value to a few more digits than the axis shows. */
function reading({ range: [low, high], is_log }, value) {
  const last = magnitude(is_log ? value : high - low) - 3;
  const rounded = Math.round(value / 10 ** last) * 10 ** last;
  return label(rounded, last).replace(/(\.\d*?)0+(?=e|$)/, "$1").replace(/\.(?=e|$)/, "");
}

/** @type {(scale: Scale, spacing: number) => [number, string][]} */
function ticks({ range: [low, high], pixels, is_log, is_whole }, spacing) {
  const wanted = Math.max(3, Math.abs(pixels[1] - pixels[0]) / spacing);
  /** @type {(first: number, last: number) => number[]} */
  const run = (first, last) => Array.from({ length: last - first + 1 }, (_, index) => first + index);
  if (is_log && high / low >= 10) {
    const decades = Math.log10(high / low);
    const powers = run(magnitude(low), magnitude(high)).filter((power) => power % Math.ceil(decades / wanted) === 0);
    const digits = wanted >= 4 * decades ? [1, 2, 3, 5] : wanted >= 2 * decades ? [1, 2, 5] : [1];
    const values = powers.flatMap((power) => digits.map((it) => it * 10 ** power));
    return values.filter((it) => it >= low && it <= high).map((it) => [it, label(it, magnitude(it * 1.01))]);
  }
  const rough = Math.max((high - low) / wanted, is_whole && high - low >= 1 ? 1 : 0);
  const power = 10 ** magnitude(rough);
  const step = power * (rough < 1.5 * power ? 1 : rough < 3.2 * power ? 2 : rough < 7.1 * power ? 5 : 10);
  const values = run(Math.ceil(low / step), Math.floor(high / step)).map((count) => count * step);
  const largest = magnitude(Math.max(...values.map(Math.abs)));
  return values.map((value) => [value, label(value, magnitude(step * 1.01), largest)]);
}

/** @type {(panel: Panel) => void} */
function drawAxes({ x, y, axes, labels_x, labels_y, whole }) {
  const [[left, right], [bottom, top]] = [x.pixels, y.pixels];
  const [grid, lines] = whole.axes.slice(0, 2).map((path) => /** @type {Element} */ (path.cloneNode()));
  axes.replaceChildren(grid, lines);
  let [gridPath, linePath] = ["", `M${left},${top}V${bottom}H${right}`];
  /** @type {(text: string, x: number, y: number, anchor: string) => void} */
  const write = (text, x, y, anchor) => {
    const attributes = { x, y: y + 0.35 * TICK_TEXT, "font-size": TICK_TEXT, fill: "#59636e", "text-anchor": anchor };
    add("text", attributes, axes).textContent = text;
  };
  for (const [value, text] of ticks(x, X_SPACING)) {
    gridPath += `M${place(x, value)},${top}V${bottom}`;
    linePath += `M${place(x, value)},${bottom}v${TICK_LENGTH}`;
    if (labels_x) write(text, place(x, value), bottom + LABEL_GAP + TICK_TEXT / 2, "middle");
  }
  for (const [value, text] of labels_y ? ticks(y, Y_SPACING) : []) {
    gridPath += `M${left},${place(y, value)}H${right}`;
    linePath += `M${left},${place(y, value)}h${-TICK_LENGTH}`;
    write(text, left - LABEL_GAP, place(y, value), "end");
  }
  grid.setAttribute("d", gridPath);
  lines.setAttribute("d", linePath);
}

/** @type {(points: Pair[], range: Pair) => Pair[][]} The stretches of a line within a range of x, cut at its ends. */
function clipped(points, [low, high]) {
  /** @type {Pair[][]} */
  const strokes = [[]];
  points.forEach(([x, y], index) => {
    const [lastX, lastY] = points[index - 1] ?? [NaN, NaN];
    if (Number.isNaN(x + y)) return void strokes.push([]);
    const stroke = strokes[strokes.length - 1];
    for (const edge of lastX < x ? [low, high] : [high, low]) {
      const crosses = (lastX - edge) * (x - edge) < 0 && !Number.isNaN(lastY);
      if (crosses) stroke.push([edge, lastY + ((y - lastY) * (edge - lastX)) / (x - lastX)]);
    }
    if (x >= low && x <= high) stroke.push([x, y]);
  });
  return strokes.filter((stroke) => stroke.length > 0);
}

/** @type {(layer: Layer, range: Pair) => Pair[][]} */
function visible({ points, style }, range) {
  if (!["dots", "marks", "rules"].includes(style)) return clipped(points, range);
  return points.filter(([x, y]) => x >= range[0] && x <= range[1] && !Number.isNaN(y)).map((point) => [point]);
}

/** @type {(panel: Panel, range: Pair) => void} Shows a range of x, and fits the y axis to what is there. */
function zoom(panel, range) {
  const { x, y, layers, whole } = panel;
  const strokes = layers.map((layer) => visible(layer, range));
  const ys = strokes.flatMap((it, index) => (layers[index].style === "rules" ? [] : it.flat().map((point) => point[1])));
  const [low, high] = ys.reduce(([low, high], it) => [Math.min(low, it), Math.max(high, it)], [Infinity, -Infinity]);
  const fits = panel.labels_y && high - low > FLAT * Math.abs(high);
  [x.range, y.range] = [range, fits ? [low - PADDING * (high - low), high + PADDING * (high - low)] : whole.y];
  drawAxes(panel);
  layers.forEach(({ style }, index) => {
    /** @type {(stroke: Pair[]) => string} */
    const trace = (stroke) => {
      const points = stroke.map((point) => [place(x, point[0]).toFixed(2), place(y, point[1]).toFixed(2)]);
      if (style === "rules") return `M${points[0][0]},${y.pixels[0]}V${y.pixels[1]}`;
      if (style === "marks") return `M${points[0]}m0,${-MARK_REACH}v${2 * MARK_REACH}`;
      return `M${points.join("L")}${style === "dots" ? "h0" : ""}`;
    };
    panel.data.children[index].setAttribute("d", strokes[index].map(trace).join(""));
  });
  reset.removeAttribute("disabled");
}

function showAll() {
  for (const { x, y, axes, data, whole } of panels) {
    [x.range, y.range] = [whole.x, whole.y];
    axes.replaceChildren(...whole.axes);
    whole.paths.forEach((path, index) => data.children[index].setAttribute("d", path));
  }
  reset.setAttribute("disabled", "");
}

/** @type {(points: Pair[], x: number) => number} The height of a line at x, after any jump there. */
function heightAt(points, x) {
  const index = points.findLastIndex((point) => point[0] <= x);
  const [[fromX, fromY], [toX, toY]] = [points[index] ?? [NaN, NaN], points[index + 1] ?? [NaN, NaN]];
  return fromX === x ? fromY : fromY + ((toY - fromY) * (x - fromX)) / (toX - fromX);
}

/** @type {(panel: Panel, x: number) => Row[]} What a panel's named layers are at x. */
function readOut({ layers, y }, x) {
  // Lines are drawn last, and are read first.
  const inOrder = [...layers.filter((it) => it.style !== "area"), ...layers.filter((it) => it.style === "area").reverse()];
  return inOrder.flatMap(({ name, style, points, colour }) => {
    if (name === null) return [];
    if (style === "marks") return points.some((point) => point[0] === x) ? [{ text: `${name} fires` }] : [];
    const half = points.length / 2;
    const edges = style === "area" ? [points.slice(0, half), points.slice(half).reverse()] : [points];
    const heights = edges.map((edge) => heightAt(edge, x));
    if (heights.some(Number.isNaN)) return [];
    const text = `${name}: ${heights.map((height) => reading(y, height)).join(" to ")}`;
    return [{ text, colour: style === "area" ? `${colour}50` : colour }];
  });
}

/** @type {(stack: Panel[], pixel: number) => number} The x to read out: that of a mark or a dot, if one is near. */
function snapped(stack, pixel) {
  const { x, is_sparse } = stack[0];
  const layers = stack.flatMap((panel) => panel.layers).filter((it) => it.style === (is_sparse ? "dots" : "marks"));
  let [best, distance] = [valueAt(x, pixel), is_sparse ? Infinity : NEAR];
  for (const [[value]] of layers.flatMap((layer) => visible(layer, x.range))) {
    const away = Math.abs(place(x, value) - pixel);
    if (away < distance) [best, distance] = [value, away];
  }
  return best;
}

/** @type {(rows: Row[], event: PointerEvent) => void} */
function showTip(rows, { clientX, clientY }) {
  tip.hidden = rows.length === 0;
  tip.replaceChildren();
  for (const { text, colour } of rows.slice(0, MOST_ROWS)) {
    const row = tip.appendChild(document.createElement("div"));
    if (colour) row.appendChild(document.createElement("span")).style.background = colour;
    row.append(text);
  }
  const [gap, width, height] = [2 * LABEL_GAP, tip.offsetWidth, tip.offsetHeight];
  tip.style.left = `${Math.max(0, clientX + 2 * gap + width > innerWidth ? clientX - gap - width : clientX + gap)}px`;
  tip.style.top = `${Math.max(0, Math.min(clientY + gap, innerHeight - height - gap))}px`;
}

/** @type {(event: MouseEvent) => DOMPoint} */
const pointOf = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM()?.inverse());

/** @type {(point: DOMPoint) => Panel[]} The panels that share the x axis at a point. */
function stackAt({ x, y }) {
  /** @type {(panel: Panel) => boolean} */
  const holds = ({ x: { pixels: [left, right] }, y: { pixels: [bottom, top] } }) =>
    x > left - NEAR && x < right + NEAR && y > top - LABEL_GAP && y < bottom + LABEL_GAP;
  const stack = panels.find(holds)?.stack;
  return panels.filter((panel) => panel.stack === stack);
}

/** @type {(stack: Panel[], from: number, to: number) => void} Shades a range of pixels, or with no stack nothing. */
function shade(stack, from, to) {
  const [top, bottom] = [stack[0]?.y.pixels[1], stack.at(-1)?.y.pixels[0]];
  cursor.setAttribute("d", stack.length > 0 ? `M${from},${top}H${to}V${bottom}H${from}Z` : "");
}

/** @type {(event: PointerEvent) => void} */
function follow(event) {
  const point = pointOf(event);
  const stack = drag?.stack ?? stackAt(point);
  if (stack.length === 0) {
    const text = event.target instanceof Element ? event.target.getAttribute("data-tip") : null;
    shade([], 0, 0);
    return showTip(text ? [{ text }] : [], event);
  }
  const { x, x_label } = stack[0];
  const at = drag ? valueAt(x, point.x) : snapped(stack, point.x);
  shade(stack, drag?.from ?? place(x, at), place(x, at));
  showTip([{ text: `${x_label} = ${reading(x, at)}` }, ...stack.flatMap((panel) => readOut(panel, at))], event);
}

/** @type {(event: PointerEvent) => void} */
function release(event) {
  if (!drag) return;
  const [{ stack, from }, to] = [drag, pointOf(event).x];
  const [low, high] = [Math.min(from, to), Math.max(from, to)].map((pixel) => valueAt(stack[0].x, pixel));
  drag = undefined;
  if (Math.abs(to - from) > NEAR && high - low > FLAT * Math.abs(high)) stack.forEach((it) => zoom(it, [low, high]));
  follow(event);
}

/** @type {View[]} JSON has no NaN, so a gap comes as null. */
const views = JSON.parse(find("#views").textContent ?? "");
/** @type {Panel[]} */
const panels = views.flatMap((view, index) => {
  const [axes, data] = [".axes", ".data"].map((group) => svg.querySelectorAll(group)[index]);
  view.layers.forEach((layer) => (layer.points = layer.points.map(([x, y]) => [x ?? NaN, y ?? NaN])));
  const paths = [...data.children].map((path) => path.getAttribute("d") ?? "");
  const whole = { x: view.x.range, y: view.y.range, axes: [...axes.children], paths };
  return view.layers.length > 0 ? [{ ...view, axes, data, whole }] : [];
});
const cursor = add("path", { fill: "#0072b220", stroke: "#1f232870", "pointer-events": "none" }, svg);
/** @type {{stack: Panel[], from: number} | undefined} */
let drag;

// The browser's own tips are slow to come.
for (const title of document.querySelectorAll("rect > title")) {
  title.parentElement?.setAttribute("data-tip", title.textContent ?? "");
  title.remove();
}
find("figcaption").hidden = panels.length === 0;
svg.addEventListener("pointerdown", (event) => {
  const stack = stackAt(pointOf(event));
  if (event.button === 0 && stack.length > 0) drag = { stack, from: pointOf(event).x };
});
svg.addEventListener("dblclick", showAll);
reset.addEventListener("click", showAll);
addEventListener("keydown", (event) => event.key === "Escape" && showAll());
addEventListener("pointermove", follow);
addEventListener("pointerup", release);
addEventListener("pointercancel", () => (drag = undefined));
addEventListener("scroll", () => (tip.hidden = true));
