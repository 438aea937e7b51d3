import type { Cell } from './policies.js';

/** Says why CXF 3.6.9's client and service cannot do this cell with each other, if they cannot. */
export function cxfLimit(cell: Cell): string | undefined {
  const { protection, credential, derivedKeys, secureConversation, suite = 'Basic256Sha256' } = cell;
  if (protection === 'asymmetric' && derivedKeys) {
    return 'CXF cannot complete a call with derived keys under an asymmetric binding';
  }
  const endorsesWithSha1 =
    (credential === 'issued-symmetric' && derivedKeys) ||
    (credential === 'issued-public' && protection !== 'transport') ||
    (protection === 'transport' && secureConversation && derivedKeys);
  if (endorsesWithSha1 && suite.includes('Sha256')) {
    return "CXF's client digests this endorsing signature with SHA-1 whatever the suite";
  }
  return undefined;
}

/** The CXF properties that this cell needs, on a client and a service alike. */
export function cxfProperties(cell: Cell): Record<string, boolean> {
  // The Basic Security Profile, which CXF enforces by default, does not list AES-192.
  return cell.suite?.startsWith('Basic192') ? { 'ws-security.is-bsp-compliant': false } : {};
}
