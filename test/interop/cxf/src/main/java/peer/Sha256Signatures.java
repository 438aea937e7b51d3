package peer;

import org.apache.cxf.Bus;
import org.apache.cxf.message.Message;
import org.apache.cxf.phase.AbstractPhaseInterceptor;
import org.apache.cxf.phase.Phase;
import org.apache.cxf.ws.policy.AssertionInfoMap;
import org.apache.cxf.ws.security.SecurityConstants;
import org.apache.cxf.ws.security.policy.PolicyUtils;
import org.apache.cxf.ws.security.wss4j.PolicyBasedWSS4JInInterceptor;
import org.apache.wss4j.common.WSS4JConstants;
import org.apache.wss4j.policy.model.AbstractBinding;

/**
 * WSS4J signs with SHA-1 even in the Sha256 suites, where WCF uses SHA-256. This sets the two properties that
 * change that, message by message, since one call can meet several suites: the service's and its issuer's.
 */
final class Sha256Signatures extends AbstractPhaseInterceptor<Message> {
  private Sha256Signatures() {
    super(Phase.PRE_PROTOCOL);
    addBefore(PolicyBasedWSS4JInInterceptor.class.getName());
  }

  static void attach(Bus bus) {
    Sha256Signatures interceptor = new Sha256Signatures();
    bus.getInInterceptors().add(interceptor);
    bus.getInFaultInterceptors().add(interceptor);
    bus.getOutInterceptors().add(interceptor);
    bus.getOutFaultInterceptors().add(interceptor);
  }

  @Override
  public void handleMessage(Message message) {
    AssertionInfoMap assertions = message.get(AssertionInfoMap.class);
    AbstractBinding binding = assertions == null ? null : PolicyUtils.getSecurityBinding(assertions);
    if (binding == null || binding.getAlgorithmSuite() == null) return;
    if (!WSS4JConstants.SHA256.equals(binding.getAlgorithmSuite().getAlgorithmSuiteType().getDigest())) return;
    setUnlessGiven(message, SecurityConstants.ASYMMETRIC_SIGNATURE_ALGORITHM, WSS4JConstants.RSA_SHA256);
    setUnlessGiven(message, SecurityConstants.SYMMETRIC_SIGNATURE_ALGORITHM, WSS4JConstants.HMAC_SHA256);
  }

  private static void setUnlessGiven(Message message, String property, String value) {
    if (message.getContextualProperty(property) == null) message.put(property, value);
  }
}
