package peer;

import java.util.List;
import java.util.Map;
import org.apache.cxf.rt.security.claims.Claim;
import org.apache.cxf.rt.security.claims.ClaimCollection;
import org.apache.cxf.sts.claims.ClaimsHandler;
import org.apache.cxf.sts.claims.ClaimsManager;
import org.apache.cxf.sts.claims.ClaimsParameters;
import org.apache.cxf.sts.claims.ProcessedClaim;
import org.apache.cxf.sts.claims.ProcessedClaimCollection;

/** Gives a value for each claim that CXF read from the request. */
record KnownClaims(Map<String, String> values) implements ClaimsHandler {
  static ClaimsManager manager(Map<String, String> values) {
    ClaimsManager manager = new ClaimsManager();
    manager.setClaimHandlers(List.of(new KnownClaims(values)));
    return manager;
  }

  @Override
  public List<String> getSupportedClaimTypes() {
    return List.copyOf(values.keySet());
  }

  @Override
  public ProcessedClaimCollection retrieveClaimValues(ClaimCollection asked, ClaimsParameters parameters) {
    ProcessedClaimCollection found = new ProcessedClaimCollection();
    for (Claim each : asked) {
      ProcessedClaim claim = new ProcessedClaim();
      claim.setClaimType(each.getClaimType());
      claim.addValue(values.get(each.getClaimType()));
      found.add(claim);
    }
    return found;
  }
}
