// `npm run cluster` leaves a cluster up until Ctrl-C. `npm run cluster -- COMMAND` runs a command in it.
import { inCluster, startCluster } from './cluster.js';

const command = process.argv.slice(2).join(' ');
if (command) {
  process.stdout.write(await inCluster(`exec 2>&1\n${command}`));
} else {
  await startCluster();
  console.log('The cluster is up. Try: npm run cluster -- kubectl get nodes');
}
