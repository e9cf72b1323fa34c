// Makes a workload from a seed. A seed always gives the same script, for a given duration.
import { createHash } from 'node:crypto';
import { INGREDIENTS, steadyHeap } from './ingredients.js';
import { LEADER, pagesOfMib, Script } from './script.js';

/** Draws of its own, so that a change to the product's generator changes no workload. */
function diceFor(name) {
  let draws = 0;
  const random = () =>
    createHash('sha256').update(`${name}/${draws++}`).digest().readUInt32LE() / 2 ** 32;
  const between = (least, most) => least + Math.floor(random() * (most - least + 1));
  return {
    /** A whole number; both ends can come up. */
    between,
    pages: (leastMib, mostMib) => between(pagesOfMib(leastMib), pagesOfMib(mostMib)),
    oneOf: (...choices) => choices[between(0, choices.length - 1)],
  };
}

function drawIngredients(dice) {
  const left = Object.keys(INGREDIENTS);
  const draw = () => left.splice(dice.between(0, left.length - 1), 1)[0];
  return Array.from({ length: dice.between(1, 4) }, draw);
}

/**
 * A steady heap and one to four ingredients, or those that are `named`. Most run in the leader, where
 * they meet: one's fork shares another's memory. Odd seeds are for a tree, and even ones for a cgroup.
 */
export function generateWorkload(seed, durationMs, named) {
  const ingredients = named ?? drawIngredients(diceFor(seed));
  const script = new Script(durationMs);
  steadyHeap(script, diceFor(`${seed}/heap`), LEADER);
  for (const name of ingredients) {
    // Its own dice, so that it behaves the same when it is replayed without the others.
    const dice = diceFor(`${seed}/${name}`);
    INGREDIENTS[name](script, dice, dice.between(1, 3) === 1 ? script.child('spawn') : LEADER);
  }
  return { seed, ingredients, script, target: seed % 2 === 0 ? 'cgroup' : 'tree' };
}
