import { describe } from 'vitest';

// One worker runs them all: loading the library and making keys costs more than any one of these suites.
for (const name of ['provider', 'soap-client', 'transport', 'discovery', 'metadata-trust', 'client-config']) {
  describe(name, async () => {
    await import(`./${name}.suite.ts`);
  });
}
