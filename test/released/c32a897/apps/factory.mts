import { type AnyService, service } from 'statehost';

export default async function create(): Promise<AnyService> {
  // The timer shows that an open handle does not hold up the exit.
  setInterval(() => {}, 1000);
  return service({ name: 'job', serve: ({ shutdown }) => shutdown(7) });
}
