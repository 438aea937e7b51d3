// What `npm start` runs: the build if it is due, and then `wstrust serve`.

// npm passes a signal to its shell, and some shells die of it without passing it on. The server must not outlive that.
const shell = process.ppid;
const watch = setInterval(() => {
  if (process.ppid === shell) return;
  clearInterval(watch);
  process.kill(process.pid, 'SIGTERM');
}, 200).unref();

await import('./build.js');
process.argv.splice(2, 0, 'serve');
await import('../dist/cli/main.js');
