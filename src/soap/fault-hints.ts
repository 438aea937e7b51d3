import type { SoapFault } from './fault.js';

/** The likely cause of a well-known fault whose own words do not give it. */
export function explainFault({ subcode, reason }: SoapFault): string | undefined {
  if (subcode?.localName === 'InvalidSecurity' && reason.startsWith('An error occurred when verifying security')) {
    return 'WCF hides the cause: compare the clocks, the algorithm suite, the protection order and establishSecurityContext.';
  }
  return undefined;
}
