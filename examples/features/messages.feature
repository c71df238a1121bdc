Feature: Plain messages
  These steps know nothing of the library, so they suit any AMQP API.

  Background:
    Given the variable "prefix" defaults to ""
    And the variable "id" is "${uuid()}"
    And a temporary queue "replies-${id}"

  Scenario: A request is answered once
    Given the variable "quantity" is 2
    And a JSON message from the file "payloads/quote.json.template"
    And with the properties:
      | replyTo       | replies-${id} |
      | correlationId | ${id}         |
    When I send the message to the exchange "rpc" with the routing key "${prefix}Orders"
    Then I receive 1 message from the queue "replies-${id}" within 5 seconds
    And the property "correlationId" is "${id}"
    And the body at "$.result.lines[0].quantity" is 2
    And I receive no message from the queue "replies-${id}" within 100 ms
