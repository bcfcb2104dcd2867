// A page's address is `#/PAGE?QUERY`. Ids go in the query, where any text is safe and none fails to decode.

/** @typedef {Record<string, string | string[] | number | boolean | undefined>} Query */

/** A query string with its "?", leaving out what is empty. A list repeats its name. @param {Query} query */
export function encode(query) {
  const pairs = Object.entries(query).flatMap(([name, value]) => [value].flat().filter(Boolean).map((it) => [name, String(it)]));
  return pairs.length ? `?${new URLSearchParams(pairs)}` : "";
}

/** @param {string} page @param {Query} query */
export const address = (page, query = {}) => `#/${page}${encode(query)}`;

export function currentAddress() {
  const [page, ...query] = location.hash.replace(/^#\/?/, "").split("?");
  const pairs = new URLSearchParams(query.join("?"));
  return { page: page || "players", query: Object.fromEntries(pairs), labels: pairs.getAll("labels").filter(Boolean) };
}

/** The address that is open, with some of its parameters changed. @param {Query} changes */
export function addressWith(changes) {
  const { page, query, labels } = currentAddress();
  return address(page, { ...query, labels, ...changes });
}

/** Opens an address, and draws it anew if it is open already. @param {string} target */
export function go(target) {
  if (location.hash === target) dispatchEvent(new HashChangeEvent("hashchange"));
  else location.hash = target;
}
