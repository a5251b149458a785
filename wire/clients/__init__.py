"""MQTT clients, which carry bytes for a Connection. A new client is one file, and one more line in CLIENTS."""

from importlib import import_module

from .interface import Client

# A module and its class, imported when first needed, so that an agent's memory holds only the client that it uses.
CLIENTS = {
    "aiomqtt": (".aiomqtt", "AiomqttClient"),
    "lean": (".lean", "LeanClient"),
}


def client_class(name: str) -> type[Client]:
    module, class_name = CLIENTS[name]
    found: type[Client] = getattr(import_module(module, __package__), class_name)
    return found
