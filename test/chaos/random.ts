import fc from 'fast-check';

export function createRandom(seed) {
  const draws = fc.sample(fc.nat(), { seed, numRuns: 100_000, unbiased: true });
  let drawn = 0;
  const below = (limit) => draws[drawn++ % draws.length] % limit;
  const pick = (choices) => choices[below(choices.length)];
  const dealt = new Map();
  const timesDealt = (choice) => dealt.get(choice) ?? 0;

  return {
    pick,
    between: (least, most) => least + below(most - least + 1),
    /** Picks each choice once before any comes again, so that few draws cover many victims. */
    deal(choices) {
      const fewest = Math.min(...choices.map(timesDealt));
      const choice = pick(choices.filter((each) => timesDealt(each) === fewest));
      dealt.set(choice, fewest + 1);
      return choice;
    },
  };
}
