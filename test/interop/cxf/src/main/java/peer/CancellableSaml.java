package peer;

import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.cxf.sts.request.ReceivedToken;
import org.apache.cxf.sts.token.canceller.TokenCanceller;
import org.apache.cxf.sts.token.canceller.TokenCancellerParameters;
import org.apache.cxf.sts.token.canceller.TokenCancellerResponse;
import org.apache.cxf.sts.token.validator.SAMLTokenValidator;
import org.apache.cxf.sts.token.validator.TokenValidatorParameters;
import org.apache.cxf.sts.token.validator.TokenValidatorResponse;
import org.w3c.dom.Element;

/**
 * CXF ships a canceller only for security context tokens. This adds one for SAML, so that CXF's own Cancel
 * operation reads the request and writes the reply. It says nothing about who may cancel.
 */
final class CancellableSaml extends SAMLTokenValidator implements TokenCanceller {
  private final Set<String> cancelled = ConcurrentHashMap.newKeySet();

  @Override
  public TokenValidatorResponse validateToken(TokenValidatorParameters parameters) {
    TokenValidatorResponse response = super.validateToken(parameters);
    if (cancelled.contains(idOf(parameters.getToken()))) response.getToken().setState(ReceivedToken.STATE.INVALID);
    return response;
  }

  @Override
  public TokenCancellerResponse cancelToken(TokenCancellerParameters parameters) {
    ReceivedToken token = parameters.getToken();
    cancelled.add(idOf(token));
    token.setState(ReceivedToken.STATE.CANCELLED);
    TokenCancellerResponse response = new TokenCancellerResponse();
    response.setToken(token);
    return response;
  }

  @Override
  public void setVerifyProofOfPossession(boolean verify) {}

  private static String idOf(ReceivedToken token) {
    Element assertion = (Element) token.getToken();
    return assertion.getAttribute(assertion.hasAttribute("ID") ? "ID" : "AssertionID");
  }
}
