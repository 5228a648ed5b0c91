// The two charts of the product, on uPlot. The page loads it and its CSS from vendor/.
import { decimalSign, inContext, number, t } from "./language.js";
import { formatTime, timeTicks } from "./time.js";

/** A colour of style.css, such as "accent", with an optional opacity; other colours pass through. */
export function colour(name, opacity = 1) {
  const value = getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim() || name;
  return opacity < 1 ? value + Math.round(opacity * 255).toString(16).padStart(2, "0") : value;
}

const axis = (more) => ({
  stroke: () => colour("muted"),
  font: "12px system-ui, sans-serif",
  grid: { stroke: () => colour("line", 0.7), width: 1 },
  ticks: { show: false },
  ...more,
});

const levelAxis = () => axis({ size: 36, space: 18, incrs: [5, 10, 20, 50], values: (_, levels) => levels.map((level) => number(level, 0)) });

const levelRange = (_, low, high) =>
  low == null ? [30, 80] : [Math.floor((low - 2) / 5) * 5, Math.ceil((high + 2) / 5) * 5];

const decibels = (_, level) => (level == null ? "–" : `${number(level)} ${t("dB")}`);

function mount(element, height, options, data) {
  const plot = new uPlot({ width: element.clientWidth || 300, height, padding: [10, 28, 0, 0], ...options }, data, element);
  const observer = new ResizeObserver(() => {
    if (element.clientWidth && element.clientWidth !== plot.width) plot.setSize({ width: element.clientWidth, height });
  });
  observer.observe(element);
  plot.hooks.destroy = [() => observer.disconnect()];
  return plot;
}

// A value between two gaps has no line to stand on, so it gets a dot.
function loneValues(plot, index) {
  const values = plot.data[index];
  return [...values.keys()].filter((at) => values[at] != null && values[at - 1] == null && values[at + 1] == null);
}

function lineSeries({ label, color = "accent", width = 1.5, fill, dash, show = true }) {
  return {
    label, width, dash, show,
    stroke: () => colour(color),
    fill: fill ? () => colour(color, 0.13) : undefined,
    points: { show: false, size: 4, fill: () => colour(color), filter: loneValues },
    value: decibels,
  };
}

// uPlot selects with a mouse only; pointer events serve a finger too.
function selectByDragging(plot, onSelect, onPick) {
  let anchor = null;
  const at = (event) => Math.min(Math.max(event.clientX - plot.over.getBoundingClientRect().left, 0), plot.over.clientWidth);
  const mark = (left, width) => plot.setSelect({ left, width, top: 0, height: plot.over.clientHeight }, false);
  const end = () => { anchor = null; mark(0, 0); };
  plot.over.classList.add("selectable");
  plot.over.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    anchor = at(event);
    plot.over.setPointerCapture(event.pointerId);
  });
  plot.over.addEventListener("pointermove", (event) => {
    if (anchor != null) mark(Math.min(anchor, at(event)), Math.abs(at(event) - anchor));
  });
  plot.over.addEventListener("pointercancel", end);
  plot.over.addEventListener("pointerup", (event) => {
    if (anchor == null) return;
    const [left, right] = [anchor, at(event)].sort((a, b) => a - b);
    end();
    if (right - left > 5) onSelect(plot.posToVal(left, "x"), plot.posToVal(right, "x"));
    else onPick?.(plot.posToVal(left, "x"));
  });
}

function drawSpans(plot, spans, draw) {
  const { min, max } = plot.scales.x;
  plot.ctx.save();
  for (const span of (spans ?? []).filter(({ from, to }) => to > min && from < max)) {
    draw(plot, span, plot.valToPos(Math.max(span.from, min), "x", true), plot.valToPos(Math.min(span.to, max), "x", true));
  }
  plot.ctx.restore();
}

function drawBand({ ctx, bbox }, band, left, right) {
  ctx.fillStyle = colour(band.color, band.opacity ?? 0.15);
  ctx.fillRect(left, bbox.top, Math.max(right - left, 2), band.strip ? 6 * devicePixelRatio : bbox.height);
}

function drawBar(plot, bar, left, right) {
  const { ctx, bbox } = plot;
  const top = plot.valToPos(bar.level, "y", true);
  ctx.fillStyle = colour(bar.color, bar.opacity);
  ctx.fillRect(left, top, Math.max(right - left, 1), bbox.top + bbox.height - top);
}

function drawRule(plot, rule, left, right) {
  const { ctx } = plot;
  const y = plot.valToPos(rule.level, "y", true);
  ctx.strokeStyle = colour(rule.color);
  ctx.lineWidth = 1.5 * devicePixelRatio;
  ctx.setLineDash((rule.dash ?? []).map((length) => length * devicePixelRatio));
  ctx.beginPath();
  ctx.moveTo(left, y);
  ctx.lineTo(right, y);
  ctx.stroke();
}

/**
 * Levels against time. `setData([times, levels…], {from, to, bands, bars, rules})` draws; null is a gap.
 * A rule is {from, to, level, color, dash}: a horizontal line.
 * A bar is {from, to, level, color, opacity}.
 * A band is {from, to, color, opacity, strip}: a shaded span, or with `strip` a mark along the top.
 * `onSelect(from, to)` hears of a span dragged with mouse or finger, and then `onPick(time)` of a click.
 * A `bare` chart has no legend and no cursor.
 */
export function timeChart(element, { series, zone, height = 280, onSelect, onPick, bare = false, timeLabels = true }) {
  let view = {};
  let labels = [];
  const rangeWithRules = (self, low, high) => {
    const levels = [low, high, ...[...view.rules ?? [], ...view.bars ?? []].map(({ level }) => level)].filter((level) => level != null);
    return levels.length ? levelRange(self, Math.min(...levels), Math.max(...levels)) : levelRange();
  };
  const splits = (self, _axis, from, to) => {
    const ticks = timeTicks(from, to, Math.max(4.2, self.width / 85), zone);
    labels = ticks.map(([, label]) => label);
    return ticks.map(([time]) => time);
  };
  const timeRange = (_, first, last) => {
    const to = view.to ?? last ?? Date.now() / 1000;
    return [Math.min(view.from ?? first ?? to - 60, to - 1), to];
  };
  const plot = mount(element, height, {
    scales: { x: { time: false, range: timeRange }, y: { range: rangeWithRules } },
    axes: [axis({ size: timeLabels ? 30 : 6, splits, values: () => (timeLabels ? labels : []) }), levelAxis()],
    series: [{ label: t("Time"), value: (_, time) => formatTime(time, zone, "full") }, ...series.map(lineSeries)],
    legend: { show: !bare },
    cursor: { x: !bare, y: false, drag: { x: false, y: false }, bind: { dblclick: () => null, mousedown: () => null } },
    hooks: {
      drawClear: [(self) => drawSpans(self, view.bands, drawBand)],
      draw: [(self) => drawSpans(self, view.bars, drawBar), (self) => drawSpans(self, view.rules, drawRule)],
    },
  }, [[], ...series.map(() => [])]);
  if (onSelect) selectByDragging(plot, onSelect, onPick);
  return {
    plot,
    setData(data, newView = {}) {
      view = newView;
      plot.setData(data);
    },
    destroy: () => plot.destroy(),
  };
}

const bandName = (hertz) =>
  (hertz >= 1000 ? `${hertz / 1000}${inContext("kilo", "k")}` : `${hertz}`).replace(".", decimalSign);

/** Band levels as bars. `setData({"31.5": dB, …})` draws; a null level has no bar. */
export function spectrumChart(element, { height = 220, bare = false } = {}) {
  let frequencies = [];
  const splits = (self) => {
    const every = [1, 3, 6, 9].find((step) => (frequencies.length / step) * 34 < self.width - 50) ?? 9;
    const kilohertz = Math.max(frequencies.indexOf(1000), 0);
    return [...frequencies.keys()].filter((index) => (index - kilohertz) % every === 0);
  };
  const plot = mount(element, height, {
    scales: {
      x: { time: false, range: () => [-0.6, Math.max(frequencies.length, 1) - 0.4] },
      y: { range: (self, low, high) => levelRange(self, low == null ? null : Math.min(low - 3, 20), Math.max(high, 60)) },
    },
    axes: [
      axis({ size: 30, grid: { show: false }, splits, values: (_, indexes) => indexes.map((index) => bandName(frequencies[index])) }),
      levelAxis(),
    ],
    series: [
      { label: t("Band, Hz"), value: (_, index) => (index == null ? "–" : bandName(frequencies[index])) },
      {
        label: "Leq", width: 0, value: decibels, points: { show: false },
        stroke: () => colour("accent"), fill: () => colour("accent", 0.85),
        fillTo: (self) => self.scales.y.min,
        paths: uPlot.paths.bars({ size: [0.78, 60] }),
      },
    ],
    legend: { show: !bare },
    cursor: { x: !bare, y: false, drag: { x: false, y: false } },
  }, [[], []]);
  return {
    plot,
    setData(levels) {
      const bands = Object.entries(levels ?? {}).map(([name, level]) => [Number(name), level]).sort((a, b) => a[0] - b[0]);
      frequencies = bands.map(([hertz]) => hertz);
      plot.setData([[...bands.keys()], bands.map(([, level]) => level)]);
    },
    destroy: () => plot.destroy(),
  };
}
