export { loadStsConfig } from './config-file.js';
export { ensurePki as ensureDevelopmentPki } from './development-pki.js';
export type { ClaimsRequest, RelyingParty, StsOptions, StsServerOptions, User } from './options.js';
export { hashPassword } from './passwords.js';
export { stsPlugin } from './plugin.js';
export { createSts, type Sts } from './server.js';
