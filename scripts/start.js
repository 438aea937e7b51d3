// Builds and serves in one process, so that no shell stands between npm and the server to swallow a signal.
await import('./build.js');
process.argv.splice(2, 0, 'serve');
await import('../dist/cli/main.js');
