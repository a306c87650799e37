import pytest


@pytest.fixture(params=["python", "compiled"])
def mode(request):
    return request.param
