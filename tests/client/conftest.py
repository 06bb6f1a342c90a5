import httpx
import pytest


class Network(httpx.BaseTransport):
    """Carries requests to the service in this process, or fails as `faults` say, one for each request."""

    def __init__(self, client):
        self.client, self.faults = client, []

    def handle_request(self, request):
        fault = self.faults.pop(0) if self.faults else None
        if fault == "down":
            raise httpx.ConnectError("refused")
        if fault == "busy":
            return httpx.Response(503, json={"detail": "The database is busy."}, headers={"Retry-After": "3"})
        if isinstance(fault, int):
            return httpx.Response(fault, text="<html>A proxy's page</html>")
        answer = self.client.request(
            request.method, request.url.raw_path.decode(), content=request.read(), headers=request.headers
        )
        if fault == "answer lost":
            raise httpx.ReadTimeout("timed out")
        return httpx.Response(answer.status_code, content=answer.content)


@pytest.fixture
def network(station):
    return Network(station.client)
