import type { Instance } from '../actor/instance.ts';

/** Counts the noes of one run of a service. */
export class Liveness {
  private noesInARow = 0;
  private isAsking = false;

  constructor(private readonly instance: Instance) {}

  async check(): Promise<void> {
    const { instance } = this;
    // With a short interval, one slow answer must not count several times.
    if (this.isAsking) return;
    this.isAsking = true;
    const isAlive = await instance.check('isAlive');
    this.isAsking = false;
    this.noesInARow = isAlive ? 0 : this.noesInARow + 1;
    if (
      instance.state !== 'ready' ||
      this.noesInARow < (instance.member.blueprint.liveness?.failures ?? Infinity)
    )
      return;
    const why = instance.matches({ ready: 'overdue' })
      ? 'its tick was still overdue'
      : 'isAlive did not say yes';
    instance.fail(
      `it is not alive: ${why} at ${this.noesInARow} liveness ${this.noesInARow === 1 ? 'check' : 'checks in a row'}`,
    );
  }
}
