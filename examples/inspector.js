// A behavior of your own: its inspector numbers each request in a header, and matches the reply to it.
import { ClientCredentials, IssuedSecurityTokenProvider, vocabulary } from 'wstrust';
import { startTestSts } from 'wstrust/testing';

const audit = vocabulary('urn:example:audit');

function numberRequests(log) {
  let count = 0;
  return {
    applyClientBehavior(_endpoint, runtime) {
      runtime.messageInspectors.push({
        beforeSendRequest(request) {
          request.addHeader(audit('Number', String(++count)));
          return { number: count, asked: request.action.split('/').at(-1) };
        },
        afterReceiveReply(reply, { number, asked }) {
          log(`${number}: ${asked} was answered with ${reply.content.localName}`);
        },
      });
    },
  };
}

const sts = await startTestSts();
const provider = new IssuedSecurityTokenProvider({
  issuerAddress: sts.issuerAddress,
  targetAddress: 'http://localhost/IService',
  issuerChannelBehaviors: [
    new ClientCredentials({ userName: { userName: 'alice', password: 'alice-password' } }),
    numberRequests(console.log),
  ],
});
await provider.validateToken(await provider.getToken());

await provider.close();
await sts.close();
