package peer;

import java.security.Principal;
import javax.xml.transform.dom.DOMSource;
import javax.xml.ws.Provider;
import javax.xml.ws.Service;
import javax.xml.ws.ServiceMode;
import javax.xml.ws.WebServiceException;
import javax.xml.ws.WebServiceProvider;
import org.apache.cxf.phase.PhaseInterceptorChain;
import org.apache.cxf.security.SecurityContext;

/** Answers with the text it was sent and the principal that CXF authenticated, or with a fault if asked for one. */
@WebServiceProvider
@ServiceMode(Service.Mode.PAYLOAD)
public final class EchoService implements Provider<DOMSource> {
  @Override
  public DOMSource invoke(DOMSource request) {
    SecurityContext context = PhaseInterceptorChain.getCurrentMessage().get(SecurityContext.class);
    Principal principal = context == null ? null : context.getUserPrincipal();
    String caller = principal == null || principal.getName() == null ? "" : principal.getName();
    String text = EchoMessages.read(request, "Echo", "text");
    if (text.startsWith("fault: ")) throw new WebServiceException(text.substring("fault: ".length()));
    return EchoMessages.write("EchoResponse", text, caller);
  }
}
