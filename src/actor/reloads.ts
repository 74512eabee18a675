import type { ServiceError } from '../base/errors.ts';

/** Reloads run one at a time. Any number of requests during one give exactly one more. */
export class Reloads {
  private current?: Promise<ServiceError[]>;
  private next?: Promise<ServiceError[]>;

  constructor(
    private readonly run: () => Promise<ServiceError[]>,
    private readonly isReady: () => boolean,
  ) {}

  /** The errors of the reload that answers the latest request, unless that has ended. */
  get answer(): Promise<ServiceError[]> | undefined {
    return this.next ?? this.current;
  }

  request(): void {
    if (this.current) {
      this.next ??= this.current.then(() => {
        this.next = undefined;
        if (this.isReady()) this.request();
        return this.current ?? [];
      });
    } else {
      this.current = this.run().finally(() => {
        this.current = undefined;
      });
    }
  }
}
