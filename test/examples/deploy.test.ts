import { expect, it, onTestFinished } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { read } from '../support/docs.ts';
import { freePort, send } from '../support/network.ts';
import { startPostgres } from '../support/postgres.ts';
import { cli, compile, launch } from '../support/programs.ts';

const [deployment, service] = parseAllDocuments(read('examples/deploy/kubernetes.yaml')).map((document) =>
  document.toJS(),
);

it("has manifests that fit Kubernetes' API types", async () => {
  const source = `
    import type { Deployment } from 'kubernetes-types/apps/v1.js';
    import type { Service } from 'kubernetes-types/core/v1.js';
    export const manifests: [Deployment, Service] = ${JSON.stringify([deployment, service])};`;
  expect(await compile({ 'manifests.ts': source })).toEqual({ code: 0, output: '' });
});

it("runs as the manifests' two replicas: probes pass, one runs the job, and a stop drains and hands over", async () => {
  const database = await startPostgres(await freePort());
  onTestFinished(database.remove);
  const [container] = deployment.spec.template.spec.containers;
  const env = {
    ...Object.fromEntries(
      container.env.map(({ name, value, valueFrom }) => [
        name,
        value ?? (valueFrom.fieldRef?.fieldPath === 'metadata.namespace' ? 'shop' : database.url),
      ]),
    ),
    APP_PORT: '0',
    STATEHOST_TELEMETRY: '0',
  };
  const replicas = Array.from({ length: deployment.spec.replicas }, () =>
    launch([cli, 'run', 'examples/deploy/app.ts'], { env }),
  );
  const probes = async (replica) => {
    const [, url] = await replica.says(/telemetry on (\S+)\/status/);
    const paths = [container.startupProbe, container.livenessProbe, container.readinessProbe].map(
      ({ httpGet }) => httpGet.path,
    );
    return Promise.all(paths.map(async (path) => (await send(url + path)).status));
  };
  for (const replica of replicas)
    expect(await replica.ready().then(() => probes(replica))).toEqual([200, 200, 200]);

  const holder = await Promise.any(
    replicas.map((replica) => replica.says('working with fence 1').then(() => replica)),
  );
  const [, url] = await holder.says(/"listening on (\S+)"/);
  const names = ['app.shop', 'app.shop.svc', 'app.shop.svc.cluster.local.', 'app.other'];
  const replies = await Promise.all(names.map((host) => send(url, { headers: { host } })));
  expect(replies.map(({ status }) => status)).toEqual([200, 200, 200, 403]);
  holder.child.kill('SIGTERM');
  await holder.says('after a drain of 5 s');
  const [statuses, reply] = await Promise.all([
    probes(holder),
    send(url, { headers: { host: service.metadata.name } }),
  ]);
  expect([statuses, reply.text]).toEqual([[200, 200, 503], 'hello\n']);
  await replicas.find((replica) => replica !== holder).says('working with fence 2');
  expect(await holder.exited).toBe(0);
});
