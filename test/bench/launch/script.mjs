import { run, service } from 'statehost';

await run(service({ name: 'app' }));
