import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startTestSts } from '../../src/testing/index.js';
import { isInstalled } from './tools.js';

describe.skipIf(!isInstalled('python3'))('python3', () => {
  test('drives the HTTP controls', async () => {
    const sts = await startTestSts({ testControls: true });
    onTestFinished(sts.close);
    const script = fileURLToPath(new URL('controls_test.py', import.meta.url));
    const { stderr } = await promisify(execFile)('python3', [script], { env: { ...process.env, STS_URL: sts.url } });
    expect(stderr).toMatch(/Ran [1-9]\d* tests.*\nOK\n$/s);
  });
});
