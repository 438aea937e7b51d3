"""Gets a token with MSAL's WS-Trust classes. Settings come as JSON on standard input, and the result goes out likewise."""

import json
import sys

import requests
from msal import mex, wstrust_request

given = json.load(sys.stdin)
http = requests.Session()
http.trust_env = False
http.verify = given["ca"]
endpoint = mex.send_request(given["mex"], http) if "mex" in given else {"address": given["address"], "action": None}
try:
    result = wstrust_request.send_request(
        given["userName"], given["password"], given["appliesTo"], endpoint["address"], endpoint["action"], http
    )
    json.dump({"address": endpoint["address"], "type": result["type"], "token": result["token"].decode()}, sys.stdout)
except RuntimeError as error:
    json.dump({"error": str(error)}, sys.stdout)
