package peer;

import java.io.IOException;
import java.io.StringWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import javax.wsdl.Definition;
import javax.wsdl.Port;
import javax.wsdl.Service;
import javax.wsdl.WSDLException;
import javax.xml.namespace.QName;
import org.apache.cxf.Bus;
import org.apache.cxf.wsdl.WSDLManager;

/** One port of a WSDL, which came as text ("wsdl") or is fetched ("wsdlUrl"). */
record Contract(String location, QName service, QName port, boolean secureConversation) {
  static Contract load(Bus bus, Options options) throws IOException, WSDLException {
    String location = options.has("wsdl") ? save(options.required("wsdl")) : options.required("wsdlUrl");
    WSDLManager manager = bus.getExtension(WSDLManager.class);
    Definition definition = manager.getDefinition(location);
    String wanted = options.text("port", null);
    for (Object candidate : definition.getAllServices().values()) {
      Service service = (Service) candidate;
      for (Object each : service.getPorts().values()) {
        String name = ((Port) each).getName();
        if (wanted == null && service.getPorts().size() > 1) {
          throw new IllegalArgumentException("Set port to one of " + service.getPorts().keySet());
        }
        if (wanted != null && !wanted.equals(name)) continue;
        StringWriter text = new StringWriter();
        manager.getWSDLFactory().newWSDLWriter().writeWSDL(definition, text);
        QName port = new QName(service.getQName().getNamespaceURI(), name);
        return new Contract(location, service.getQName(), port, text.toString().contains("SecureConversationToken"));
      }
    }
    throw new IllegalArgumentException("The WSDL has no port" + (wanted == null ? "" : " named " + wanted));
  }

  private static String save(String wsdl) throws IOException {
    Path file = Files.createTempFile("cxf-peer-", ".wsdl");
    file.toFile().deleteOnExit();
    return Files.writeString(file, wsdl).toUri().toString();
  }
}
