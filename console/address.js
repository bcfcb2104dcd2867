// A page's address is `#/PAGE?QUERY`. Ids go in the query, where any text is safe and none fails to decode.

/** @typedef {Record<string, string | number | boolean | undefined>} Query */

/** A query string with its "?", leaving out what is empty. @param {Query} query */
export function encode(query) {
  const pairs = Object.entries(query).flatMap(([name, value]) => (value ? [[name, String(value)]] : []));
  return pairs.length ? `?${new URLSearchParams(pairs)}` : "";
}

/** @param {string} page @param {Query} query */
export const address = (page, query = {}) => `#/${page}${encode(query)}`;

export function currentAddress() {
  const [page, ...query] = location.hash.replace(/^#\/?/, "").split("?");
  return { page: page || "overview", query: Object.fromEntries(new URLSearchParams(query.join("?"))) };
}

/** Opens an address, and draws it anew if it is open already. @param {string} target */
export function go(target) {
  if (location.hash === target) dispatchEvent(new HashChangeEvent("hashchange"));
  else location.hash = target;
}
