"""Starting Mosquitto or amqtt for one run, and ending it with the run."""
