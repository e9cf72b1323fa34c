/** Runs a whole round of a census source, and returns its count. */
export function countOnce(census, plan, sweeps = false) {
  const steps = census.round(plan, sweeps);
  for (;;) {
    const { done, value } = steps.next();
    if (done) return value;
  }
}

export function sweepOnce(census, plan) {
  return countOnce(census, plan, true).sweep;
}
