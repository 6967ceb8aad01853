"""No test reaches a real cloud.

A client that has no keys asks its cloud's metadata address for some. So every test, and every process that one
starts, has made-up keys for all three clouds and an endpoint on loopback.
"""

import json
import os

S3_KEYS = {"AWS_ACCESS_KEY_ID": "made-up", "AWS_SECRET_ACCESS_KEY": "made-up-too", "AWS_REGION": "us-east-1"}
_CLIENTS_READ = ("AWS_", "GOOGLE_", "AZURE_", "SERVICE_ACCOUNT", "IDENTITY_", "MSI_", "GCE_")


def settings(endpoint):
    """The environment variables that send each cloud's client to this endpoint."""
    blank = dict.fromkeys(("client_email", "private_key", "private_key_id"), "")
    return S3_KEYS | {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_METADATA_ENDPOINT": endpoint,
        "GOOGLE_SERVICE_ACCOUNT_KEY": json.dumps({"gcs_base_url": endpoint, "disable_oauth": True, **blank}),
        "AZURE_STORAGE_ACCOUNT_NAME": "madeup",
        "AZURE_STORAGE_ACCOUNT_KEY": "bWFkZXVw",
        "AZURE_STORAGE_ENDPOINT": endpoint,
    }


def use_endpoint(monkeypatch, endpoint):
    """Put those variables in the place of all the user's own, proxies included."""
    for name in list(os.environ):
        if name.startswith(_CLIENTS_READ) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    for name, value in settings(endpoint).items():
        monkeypatch.setenv(name, value)
