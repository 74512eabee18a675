import type { ToDashboard, ToHost } from '../model.ts';
import { drawActors } from './actors.ts';
import { Connection } from './connection.ts';
import type { Phase } from './critical-path.ts';
import { drawFacts, drawHistory } from './details.ts';
import { byId, element, fill } from './dom.ts';
import { GraphView } from './graph.ts';
import { showLoadError } from './load-error.ts';
import { Services } from './services.ts';
import { drawTimeline } from './timeline.ts';
import { stateWord } from './words.ts';

let services = new Services();
let host = { control: false };
let chosen: string | undefined;
/** Until the user picks one, the timeline follows the host. */
let phase: Phase | undefined;

const filter = byId<HTMLInputElement>('filter');
const graph = new GraphView(byId('graph'), choose, draw);
const connection = new Connection((message) => receive(message as ToDashboard));
const tell = (message: ToHost): void => connection.send(message);

function receive(message: ToDashboard): void {
  if (message.type === 'hello') {
    host = message;
    services = new Services();
    phase = undefined;
    showLoadError();
    if (chosen) tell({ type: 'select', path: chosen });
  } else if (message.type === 'services') {
    services.update(message.now, message.changed, message.removed);
    if (services.root && !services.byPath.has(chosen ?? '')) choose(services.root.path);
    else draw();
  } else if (message.type === 'loadError') {
    showLoadError(message.text);
  } else if (message.type === 'result') {
    fill(byId('result'), message.text);
    byId('result').classList.toggle('refused', !message.ok);
  } else {
    const service = message.path === chosen && services.byPath.get(chosen);
    if (!service) return;
    drawHistory(service, message);
    drawActors(message);
  }
}

function choose(path: string): void {
  chosen = path;
  fill(byId('result'));
  tell({ type: 'select', path });
  draw();
}

function draw(): void {
  const { root, leaves } = services;
  if (!root) return;
  const wanted = filter.value.trim().toLowerCase();
  document.title = `${root.path}: ${stateWord(root)}`;
  fill(byId('root'), root.path);
  const tally = new Map<string, number>();
  for (const word of leaves.map(stateWord)) tally.set(word, (tally.get(word) ?? 0) + 1);
  const chips = [...tally].map(([word, amount]) => {
    const chip = element('span', 'state', `${amount.toLocaleString('en')} ${word}`);
    chip.dataset.state = word;
    return chip;
  });
  fill(byId('summary'), ...chips);
  graph.draw(services, wanted, chosen);
  drawTimeline(services, phase ?? (root.stop ? 'stop' : 'start'), wanted);
  drawFacts(services.byPath.get(chosen ?? ''), host.control);
}

filter.addEventListener('input', draw);
addEventListener('resize', draw);
addEventListener('keydown', (event) => {
  if (event.key !== '/' || event.target === filter) return;
  event.preventDefault();
  filter.focus();
});
byId('root').addEventListener('click', () => services.root && choose(services.root.path));
for (const tab of ['start', 'stop'] as const) {
  byId(`show-${tab}`).addEventListener('click', () => {
    phase = tab;
    draw();
  });
}
for (const command of ['tick', 'reload', 'restart'] as const) {
  byId(command).addEventListener('click', () => chosen && tell({ type: 'command', command, path: chosen }));
}
byId('pause').addEventListener('click', () => {
  if (!chosen) return;
  const command = services.byPath.get(chosen)?.pausedBy === chosen ? 'resume' : 'pause';
  tell({ type: 'command', command, path: chosen });
});
