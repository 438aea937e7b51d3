// Gets a token from an STS, verifies it and prints it.
import { ClientCredentials, IssuedSecurityTokenProvider, serializeToken, verifyToken } from 'wstrust';
import { startTestSts } from 'wstrust/testing';

const sts = await startTestSts();
const audience = 'http://localhost/IService';

const provider = new IssuedSecurityTokenProvider({
  issuerAddress: sts.issuerAddress,
  targetAddress: audience,
  issuerChannelBehaviors: [new ClientCredentials({ userName: { userName: 'alice', password: 'alice-password' } })],
  tokenRequestParameters: { tokenType: 'saml20' },
});
const token = await provider.getToken();
console.log(serializeToken(token));

const { subject } = await verifyToken(token, { trustedIssuers: sts.trustedIssuer, audience });
console.log(`Verified for ${subject}`);

await provider.close();
await sts.close();
