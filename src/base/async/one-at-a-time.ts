/** Runs a task one at a time. However many requests come during a run, exactly one more run follows. */
export class OneAtATime<Result> {
  private current?: Promise<Result>;
  private next?: Promise<Result>;

  /** `task` must not reject. */
  constructor(private readonly task: () => Promise<Result>) {}

  /** The run that answers the latest request, unless that run has ended. */
  get pending(): Promise<Result> | undefined {
    return this.next ?? this.current;
  }

  /** Resolves with the result of a run that begins now or later. */
  request(): Promise<Result> {
    if (!this.current) return this.next ?? this.run();
    this.next ??= this.current.then(() => this.run());
    return this.next;
  }

  private run(): Promise<Result> {
    this.next = undefined;
    this.current = this.task().finally(() => (this.current = undefined));
    return this.current;
  }
}
