// Axes. The charts place everything across in percent, so they fit any width while their text keeps its size.

/** @param {number} share */
export const across = (share) => `${(share * 100).toFixed(3)}%`;

/** The least of 1, 2, 5, 10, 20... that covers `extent` in `steps`. @param {number} extent @param {number} steps */
export function roundStep(extent, steps) {
  const least = Math.max(extent / steps, 1);
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
}

/** The multiples of `step` from 0 to `last`. @param {number} last @param {number} step */
export const ticks = (last, step) => Array.from({ length: Math.floor(last / step) + 1 }, (_, index) => index * step);
