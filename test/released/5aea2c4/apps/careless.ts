/** A contained service throws in a timer at its first start, and ends the program at its second. */
import { orchestrator, service } from 'statehost';
import { throws } from '../support/checks.ts';

let starts = 0;
const mailer = service({
  name: 'mailer',
  contain: true,
  restart: true,
  onStart: ({ shutdown }) => void setTimeout(starts++ === 0 ? throws('uncaught') : () => shutdown(7)),
});

export default orchestrator({ name: 'app', services: [mailer] });
