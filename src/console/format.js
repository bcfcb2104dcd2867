// Values as people read them.

/** @param {Intl.NumberFormatOptions} options */
const numbers = (options) => new Intl.NumberFormat("en", options).format;

export const count = numbers({});
export const compact = numbers({ notation: "compact", maximumSignificantDigits: 4 });
export const percent = numbers({ style: "percent", maximumSignificantDigits: 3 });

/** @param {number} amount @param {string} noun */
export const plural = (amount, noun) => `${count(amount)} ${noun}${amount === 1 ? "" : "s"}`;

/** @param {number} amount */
export function bytes(amount) {
  const units = ["bytes", "KiB", "MiB", "GiB", "TiB"];
  const power = Math.min(Math.floor(Math.log2(amount || 1) / 10), units.length - 1);
  return `${count(Number((amount / 1024 ** power).toFixed(1)))} ${units[power]}`;
}

/** @param {number} probability */
export function chance(probability) {
  if (probability >= 0.01) return percent(probability);
  return probability < 1e-9 ? "under 1 in a billion" : `1 in ${count(Number((1 / probability).toPrecision(2)))}`;
}

/** @param {number} seconds */
export function duration(seconds) {
  /** @type {[number, string][]} */
  const units = [[86_400, "day"], [3600, "hour"], [60, "minute"]];
  const [size, unit] = units.find(([size]) => seconds % size === 0) ?? [1, "second"];
  return plural(seconds / size, unit);
}

/** @param {Intl.DateTimeFormatOptions} options */
function times(options) {
  const format = new Intl.DateTimeFormat("en-GB", options);
  return (/** @type {string | number} */ time) => format.format(new Date(time));
}

export const day = times({ day: "numeric", month: "short" });
export const minute = times({ timeStyle: "short" });
export const second = times({ timeStyle: "medium" });
export const moment = times({ dateStyle: "medium", timeStyle: "medium" });

/** "REASON_RULE_VIOLATION" is "rule_violation". @param {string} name */
export const key = (name) => name.slice(name.indexOf("_") + 1).toLowerCase();

/** @param {string} text */
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** "REASON_RULE_VIOLATION" is "Rule violation", so a value from a later release reads well too. @param {string} name */
export const words = (name) => capital(key(name).replaceAll("_", " "));

/** The cycles that an audit or a verdict speaks of. @param {{from_cycle: number, to_cycle: number}} range */
export const cycles = ({ from_cycle, to_cycle }) =>
  to_cycle > from_cycle ? `${count(from_cycle + 1)}–${count(to_cycle)}` : "none";

/** Spells out the characters that would hide, or reorder the text around them. @param {string} text */
export const visible = (text) =>
  text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (it) => `\\u{${it.codePointAt(0)?.toString(16)}}`);

/** @param {unknown} error */
export const sentence = (error) =>
  `${visible(error instanceof Error ? error.message : String(error)).replace(/^[a-z]+ /, capital)}.`;
