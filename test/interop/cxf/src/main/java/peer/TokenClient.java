package peer;

import java.util.Base64;
import java.util.HashMap;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.cxf.Bus;
import org.apache.cxf.message.Message;
import org.apache.cxf.ws.security.tokenstore.SecurityToken;
import org.apache.cxf.ws.security.trust.STSClient;
import org.apache.wss4j.common.util.DOM2Writer;

/** Drives CXF's STSClient, and holds the tokens that it gets. */
final class TokenClient {
  private final Map<String, SecurityToken> held = new ConcurrentHashMap<>();
  private final Pki pki;

  TokenClient(Pki pki) {
    this.pki = pki;
  }

  /** Given neither a WSDL nor its URL, CXF finds the issuer in the service's policy and asks its MEX endpoint. */
  static STSClient configure(Bus bus, Pki pki, Options options) throws Exception {
    STSClient client = new STSClient(bus);
    if (options.has("wsdl") || options.has("wsdlUrl")) {
      Contract contract = Contract.load(bus, options);
      client.setWsdlLocation(contract.location());
      client.setServiceQName(contract.service());
      client.setEndpointQName(contract.port());
    }
    Map<String, Object> properties = Security.forClient(pki, "sts", options);
    if (options.has("url")) properties.put(Message.ENDPOINT_ADDRESS, options.required("url"));
    client.setProperties(properties);
    if (options.has("namespace")) client.setNamespace(options.required("namespace"));
    if (options.has("tokenType")) client.setTokenType(options.required("tokenType"));
    if (options.has("keyType")) client.setKeyType(options.required("keyType"));
    if (options.has("keySize")) client.setKeySize(options.number("keySize", 0));
    if (options.has("actAs")) client.setActAs(options.required("actAs"));
    if (options.has("onBehalfOf")) client.setOnBehalfOf(options.required("onBehalfOf"));
    if (options.has("extraXml")) client.setCustomContent(options.required("extraXml"));
    if (options.has("lifetimeSeconds")) {
      client.setEnableLifetime(true);
      client.setTtl(options.number("lifetimeSeconds", 0));
    }
    client.setRequiresEntropy(options.flag("entropy", true));
    client.setUseCertificateForConfirmationKeyInfo(options.text("useKey", "keyValue").equals("certificate"));
    client.setAllowRenewingAfterExpiry(options.flag("renewAfterExpiry", false));
    return client;
  }

  void run(String operation, Options options, Wire wire, Map<String, Object> result) throws Exception {
    Bus bus = Security.newBus(pki, options);
    wire.attach(bus);
    try {
      STSClient client = configure(bus, pki, options);
      switch (operation) {
        case "issue" -> result.put("token", hold(client.requestSecurityToken(options.text("appliesTo", null))));
        case "renew" -> {
          // CXF would send the issuer's address as AppliesTo, which its own STS then refuses.
          client.setEnableAppliesTo(false);
          result.put("token", hold(client.renewSecurityToken(find(options))));
        }
        case "validate" -> {
          // Throws unless the status is valid, and yields a new token only when a token type was asked for.
          SecurityToken token = find(options);
          for (SecurityToken returned : client.validateSecurityToken(token)) {
            if (returned != token) result.put("token", hold(returned));
          }
        }
        default -> {
          if (!client.cancelSecurityToken(find(options))) {
            throw new IllegalStateException("STSClient could not cancel the token. It hides the cause: see the wire.");
          }
        }
      }
    } finally {
      bus.shutdown(false);
    }
  }

  private SecurityToken find(Options options) {
    SecurityToken token = held.get(options.required("handle"));
    if (token == null) throw new IllegalArgumentException("This peer does not hold that token");
    return token;
  }

  private Map<String, Object> hold(SecurityToken token) {
    String handle = UUID.randomUUID().toString();
    held.put(handle, token);
    Map<String, Object> view = new HashMap<>();
    view.put("handle", handle);
    view.put("id", token.getId());
    view.put("tokenType", token.getTokenType());
    view.put("xml", token.getToken() == null ? "" : DOM2Writer.nodeToString(token.getToken()));
    if (token.getSecret() != null) view.put("secret", Base64.getEncoder().encodeToString(token.getSecret()));
    if (token.getExpires() != null) view.put("expires", token.getExpires().toString());
    return view;
  }
}
