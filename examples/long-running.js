// A long-running operation with Start, Status and Cancel. Anyone with a token may watch; operators start and cancel.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import fastify from 'fastify';
import { clientFromWsdl, SoapFaultError, vocabulary, ws2007FederationHttpBinding } from 'wstrust';
import { soapService } from 'wstrust/service';
import { startTestSts } from 'wstrust/testing';

const ROLE = 'http://schemas.microsoft.com/ws/2008/06/identity/claims/role';
const NAMESPACE = 'urn:example:jobs';
const jobs = vocabulary(NAMESPACE);

const sts = await startTestSts({
  users: [
    { name: 'olga', password: 'olga-password', claims: { [ROLE]: 'operator' } },
    { name: 'victor', password: 'victor-password', claims: { [ROLE]: 'viewer' } },
  ],
});

const started = new Map();

function start() {
  const job = { id: randomUUID(), state: 'running', controller: new AbortController() };
  job.ended = sleep(3_600_000, undefined, { signal: job.controller.signal }).then(
    () => Object.assign(job, { state: 'done' }),
    () => Object.assign(job, { state: 'cancelled' }),
  );
  started.set(job.id, job);
  return jobs('StartResponse', job.id);
}

function find(body) {
  const job = started.get(body.text);
  if (!job) throw new SoapFaultError({ reason: 'There is no such job.' });
  return job;
}

async function cancel(body) {
  const job = find(body);
  job.controller.abort();
  return jobs('CancelResponse', (await job.ended).state);
}

const operators = { roles: ['operator'] };
const app = fastify();
await app.register(soapService, {
  endpoints: [{ path: '/jobs', binding: ws2007FederationHttpBinding() }],
  credentials: { serviceCertificate: sts.serviceCertificate, trustedIssuers: sts.trustedIssuer, audience: NAMESPACE },
  operations: {
    [`${NAMESPACE}/Start`]: { handler: start, authorize: operators },
    [`${NAMESPACE}/Status`]: (body) => jobs('StatusResponse', find(body).state),
    [`${NAMESPACE}/Cancel`]: { handler: cancel, authorize: operators },
  },
});
const origin = await app.listen({ host: '127.0.0.1', port: 0 });

// One client serves both users: each has their own token and session.
const client = await clientFromWsdl(`${origin}/jobs?wsdl`, {
  credentials: { userName: (userName) => ({ userName, password: `${userName}-password` }) },
  allowedIssuers: [sts.issuerAddress],
  targetAddress: NAMESPACE,
});
const call = async (user, name, id) =>
  (await client.call(`${NAMESPACE}/${name}`, jobs(name, id), { context: user })).content.text;

const id = await call('olga', 'Start');
console.log(`victor sees: ${await call('victor', 'Status', id)}`);
await call('victor', 'Cancel', id).catch((fault) => console.log(`victor may not cancel: ${fault.reason}`));
console.log(`olga cancels: ${await call('olga', 'Cancel', id)}`);
console.log(`victor sees: ${await call('victor', 'Status', id)}`);

await client.close();
await Promise.all([app.close(), sts.close()]);
