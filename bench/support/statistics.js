export function percentile(values, rank) {
  return values.toSorted((a, b) => a - b)[
    Math.min(values.length - 1, Math.floor((values.length * rank) / 100))
  ];
}

export const median = (values) => percentile(values, 50);

/** Measures each contender once per round, so that a noisy moment does not fall on one alone. */
export async function interleave(rounds, contenders, measure) {
  const samples = new Map(contenders.map((contender) => [contender, []]));
  for (let round = 0; round < rounds; round++) {
    for (let index = 0; index < contenders.length; index++) {
      const contender = contenders[(index + round) % contenders.length];
      samples.get(contender).push(await measure(contender));
    }
  }
  return samples;
}
