import { orchestrator, service } from 'statehost';

const db = service({ name: 'db' });

export default orchestrator({ name: 'app', services: [service({ name: 'mailer', needs: { db } })] });
