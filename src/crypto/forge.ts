import { createRequire } from 'node:module';
import type Forge from 'node-forge';

/**
 * node-forge is slow to load and is for local files only: never give it bytes from the network.
 * @internal
 */
export function loadForge(): typeof Forge {
  return createRequire(import.meta.url)('node-forge');
}
