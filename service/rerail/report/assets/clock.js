// The plan's local time, from the offsets that come with the chart.

const HOUR = 3600;
const DAY = 24 * HOUR;
const TICK_STEPS = [300, 900, 1800, HOUR, 2 * HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR, DAY];
const dateFormat = new Intl.DateTimeFormat("en-GB", { weekday: "short", day: "numeric", month: "short", timeZone: "UTC" });

/** The times from `start` to `end` at which the local clock is a multiple of `step`. */
function localTicks(chart, start, end, step) {
  return chart.offsets.flatMap(([from, offset], index) => {
    const first = index ? Math.max(start, from) : start;
    const last = Math.min(end, (chart.offsets[index + 1]?.[0] ?? Infinity) - 1);
    const ticks = [];
    for (let local = Math.ceil((first + offset) / step) * step; local - offset <= last; local += step) {
      ticks.push({ time: local - offset, local });
    }
    return ticks;
  });
}

const localTime = (chart, time) => time + (chart.offsets.findLast(([from]) => from <= time) ?? chart.offsets[0])[1];

const clockLabel = (local) => new Date(1000 * local).toISOString().slice(11, 16);

const dayLabel = (chart, local) =>
  chart.day_names.length ? (chart.day_names[local / DAY] ?? "") : dateFormat.format(1000 * local).replace(",", "").replace("Sept", "Sep");
