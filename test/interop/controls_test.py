"""Drives the HTTP controls of the STS at STS_URL, with only the standard library."""

import base64
import json
import os
import unittest
import urllib.error
import urllib.request
from xml.etree import ElementTree
from xml.sax.saxutils import escape

URL = os.environ["STS_URL"]
AUDIENCE = "https://orders.example.com/"
TRUST = "http://docs.oasis-open.org/ws-sx/ws-trust/200512"
OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))

REQUEST = """<s:Envelope xmlns:s="http://www.w3.org/2003/05/soap-envelope"><s:Header>
<Security xmlns="http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd">
<UsernameToken><Username>{user}</Username><Password>{password}</Password></UsernameToken></Security>
</s:Header><s:Body><RequestSecurityToken xmlns="{trust}"><RequestType>{trust}/Issue</RequestType>
<AppliesTo xmlns="http://www.w3.org/ns/ws-policy"><EndpointReference xmlns="http://www.w3.org/2005/08/addressing">
<Address>{audience}</Address></EndpointReference></AppliesTo></RequestSecurityToken></s:Body></s:Envelope>"""


def send(path, body, content_type, timeout=30):
    request = urllib.request.Request(URL + path, body and body.encode(), {"Content-Type": content_type})
    try:
        response = OPENER.open(request, timeout=timeout)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return response.read()


def read(path=""):
    return json.loads(send("/controls" + path, None, "application/json"))


def control(path, **body):
    return json.loads(send("/controls/" + path, json.dumps(body), "application/json"))


def issue(user="alice", password="alice-password", timeout=30):
    body = REQUEST.format(user=escape(user), password=escape(password), trust=TRUST, audience=AUDIENCE)
    return ElementTree.fromstring(send("/STS", body, "application/soap+xml", timeout))


def part_of(jwt, position):
    return json.loads(base64.urlsafe_b64decode(jwt.split(".")[position] + "=="))


class Controls(unittest.TestCase):
    def setUp(self):
        control("reset")

    def test_users_relying_parties_and_recorded_requests(self):
        control("users", name="carol", password="s3cret&", claims={"team": "red"})
        control("relying-parties", appliesTo=AUDIENCE, tokenType="saml11")
        reply = issue("carol", "s3cret&")
        self.assertEqual(reply.findtext(".//{*}NameIdentifier"), "carol")
        self.assertIn("red", [value.text for value in reply.findall(".//{*}AttributeValue")])
        [recorded] = read("/requests")
        self.assertEqual((recorded["caller"], recorded["appliesTo"], recorded["outcome"]), ("carol", AUDIENCE, "ok"))
        self.assertNotIn("s3cret", json.dumps(recorded))

    def test_clock_and_expired_token(self):
        control("clock", now="2031-01-01T12:00:00Z", frozen=True)
        control("next-token", defect="expired")
        self.assertEqual(read()["queued"], {"tokens": 1, "replies": 0})
        ends = [issue().find(".//{*}Conditions").get("NotOnOrAfter")[:16] for _ in range(2)]
        self.assertEqual(ends, ["2031-01-01T11:00", "2031-01-01T13:00"])

    def test_fault_drop_and_delay_in_order(self):
        control("next-reply", fault="RequestFailed")
        control("next-reply", drop=True)
        control("next-reply", delayMs=60000)
        self.assertTrue(issue().findtext(".//{*}Subcode/{*}Value").endswith(":RequestFailed"))
        self.assertRaises(ConnectionError, issue)
        self.assertRaisesRegex(OSError, "timed out", issue, timeout=1)
        self.assertEqual(issue().findtext(".//{*}NameID"), "alice")

    def test_minting_and_rotation(self):
        rotated = control("rotate-key")
        jwt = control("tokens", subject="dave", appliesTo=AUDIENCE, tokenType="jwt")["jwt"]
        self.assertEqual((part_of(jwt, 1)["sub"], part_of(jwt, 1)["iss"]), ("dave", read()["issuer"]))
        self.assertEqual(base64.urlsafe_b64decode(part_of(jwt, 0)["x5t"] + "=").hex().upper(), rotated["thumbprint"])
        self.assertEqual([each["role"] for each in read()["certificates"]][:2], ["signing", "standby"])

    def test_a_mistake_is_named(self):
        self.assertEqual(control("next-token", defect="expird")["error"]["hint"], 'Did you mean "expired"?')


if __name__ == "__main__":
    unittest.main()
