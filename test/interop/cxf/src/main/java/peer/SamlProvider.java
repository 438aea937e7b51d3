package peer;

import org.apache.cxf.sts.token.provider.DefaultSubjectProvider;
import org.apache.cxf.sts.token.provider.SAMLTokenProvider;
import org.apache.cxf.sts.token.provider.SubjectProvider;
import org.apache.cxf.sts.token.provider.TokenProviderParameters;
import org.apache.cxf.sts.token.provider.TokenProviderResponse;

/**
 * CXF 3.6.9 wipes a proof key once it is in the token. When the client sent no entropy, the reply carries that
 * same array, and so a key of zeros. This puts the real key back.
 */
final class SamlProvider extends SAMLTokenProvider {
  private final ThreadLocal<byte[]> secret = new ThreadLocal<>();

  SamlProvider() {
    SubjectProvider stock = new DefaultSubjectProvider();
    setSubjectProvider(parameters -> {
      secret.set(parameters.getSecret() == null ? null : parameters.getSecret().clone());
      return stock.getSubject(parameters);
    });
  }

  @Override
  public TokenProviderResponse createToken(TokenProviderParameters parameters) {
    TokenProviderResponse response = super.createToken(parameters);
    if (response.getEntropy() != null && !response.isComputedKey()) response.setEntropy(secret.get());
    return response;
  }
}
