export type { AuditEntry } from './audit.js';
export { loadStsConfig } from './config-file.js';
/** @internal For the command `certs`, which imports only entry points. */
export { ensurePki as ensureDevelopmentPki } from './development-pki.js';
export type { ClaimsRequest, RelyingParty, StsOptions, StsServerOptions, User } from './options.js';
export { hashPassword } from './passwords.js';
export { stsPlugin } from './plugin.js';
export { createSts, type Sts } from './server.js';
