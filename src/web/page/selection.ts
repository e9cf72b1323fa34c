import type { TargetOverview } from '../api.js';

/** Which target is on view, and why it is not the one that was before. */
export class Selection {
  /** Stays until the viewer chooses a target. */
  notice: string | undefined;
  #asked: string | undefined;
  #shown: TargetOverview | undefined;

  /** `targets` are in the list's order. */
  update(targets: readonly TargetOverview[], asked: string | undefined): string | undefined {
    const find = (id?: string): TargetOverview | undefined =>
      targets.find((target) => target.id === id);
    const [before, wanted] = [this.#shown, find(asked)];
    const shown = wanted ?? find(before?.id) ?? targets.at(0);
    const instead = shown ? ` This is ${shown.name} instead.` : '';
    if (wanted) {
      this.notice = undefined;
    } else if (asked !== undefined && asked !== this.#asked) {
      this.notice = `The address names ${asked}, which is not among the targets.${instead}`;
    } else if (before && before.id !== shown?.id) {
      const time = new Date().toLocaleTimeString('en-GB');
      this.notice = `${before.name} has ended, or is no longer watched (${time}).${instead}`;
    }
    [this.#asked, this.#shown] = [asked, shown];
    return shown?.id;
  }
}
