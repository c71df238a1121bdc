"""Uses a broker as a Python application would, and prints what it saw as JSON."""

import datetime
import decimal
import json
import sys

import pika

seen = {}
connection = pika.BlockingConnection(pika.URLParameters(sys.argv[1]))
channel = connection.channel()
channel.confirm_delivery()
channel.exchange_declare("events", "topic")
queue = channel.queue_declare("", exclusive=True).method.queue
channel.queue_bind(queue, "events", "order.*")

headers = {
    "price": decimal.Decimal("1.25"),
    "large": 2**62 + 1,
    "at": datetime.datetime(2024, 1, 2, tzinfo=datetime.timezone.utc),
    "nested": {"list": [None, True, "æ"]},
}
body = bytes(range(256)) * 2000
channel.basic_publish("events", "order.placed", body, pika.BasicProperties(headers=headers))
method, properties, received = channel.basic_get(queue)
properties.headers["at"] = properties.headers["at"].replace(tzinfo=datetime.timezone.utc)
seen["intact"] = received == body and properties.headers == headers
channel.basic_nack(method.delivery_tag)

channel.basic_qos(prefetch_count=1)
method, _, _ = next(channel.consume(queue))
seen["redelivered"] = method.redelivered
channel.basic_ack(method.delivery_tag)
channel.cancel()

try:
    channel.basic_publish("events", "nobody", b"", mandatory=True)
except pika.exceptions.UnroutableError as error:
    seen["returned"] = error.messages[0].method.reply_code


def take_reply(_channel, _method, _properties, reply):
    seen["reply"] = reply.decode()
    channel.stop_consuming()


channel.basic_consume("amq.rabbitmq.reply-to", take_reply, auto_ack=True)
channel.basic_publish("", "shout", b"hello", pika.BasicProperties(reply_to="amq.rabbitmq.reply-to"))
channel.start_consuming()

try:
    channel.queue_declare("missing", passive=True)
except pika.exceptions.ChannelClosedByBroker as error:
    seen["missing"] = error.reply_code

connection.close()
print(json.dumps(seen))
