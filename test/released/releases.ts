/** The commits that were released, oldest first. Add a line for each, and never remove one. */
export const releases = [
  'fa47abd', // 0.1.0
];
