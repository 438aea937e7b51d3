package peer;

import java.util.ArrayList;
import java.util.List;
import javax.xml.namespace.QName;
import javax.xml.transform.dom.DOMSource;
import org.apache.cxf.headers.Header;
import org.apache.cxf.helpers.DOMUtils;
import org.w3c.dom.Document;
import org.w3c.dom.Element;
import org.w3c.dom.Node;

/** Writes and reads the bodies of the echo contract. */
final class EchoMessages {
  private static final String NAMESPACE = "urn:wstrust:echo";

  private EchoMessages() {}

  static DOMSource write(String name, String text, String caller) {
    Document document = DOMUtils.newDocument();
    Element root = document.createElementNS(NAMESPACE, name);
    document.appendChild(root);
    root.appendChild(document.createElementNS(NAMESPACE, "text")).setTextContent(text);
    if (caller != null) root.appendChild(document.createElementNS(NAMESPACE, "caller")).setTextContent(caller);
    return new DOMSource(document);
  }

  static List<Header> note(String text) {
    Element note = DOMUtils.newDocument().createElementNS(NAMESPACE, "Note");
    note.setTextContent(text);
    return new ArrayList<>(List.of(new Header(new QName(NAMESPACE, "Note"), note)));
  }

  static String read(DOMSource body, String name, String field) {
    Node node = body.getNode();
    Element root = node instanceof Document document ? document.getDocumentElement() : (Element) node;
    Element child = DOMUtils.getFirstChildWithName(root, NAMESPACE, field);
    if (!name.equals(root.getLocalName()) || !NAMESPACE.equals(root.getNamespaceURI()) || child == null) {
      throw new IllegalArgumentException("Expected " + name + "/" + field + " in " + NAMESPACE);
    }
    return child.getTextContent();
  }
}
