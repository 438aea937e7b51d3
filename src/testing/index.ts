export type { RecordedExchange } from '../sts/console/types.js';
export type { ClockSetting, MintOptions, ReplyFailure, TokenDefect } from '../sts/controls/types.js';
export { startTestSts } from './test-sts.js';
export type { TestSts, TestStsOptions } from './types.js';
