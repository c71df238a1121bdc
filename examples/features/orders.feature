Feature: Orders
  Start the example server, then run: amqp-remoting test examples/features

  Background:
    Given the variable "prefix" defaults to ""

  Scenario Outline: Quoting <quantity> of <sku>
    When I call "quote" on "${prefix}Orders" with [[{ "sku": "<sku>", "quantity": <quantity> }]]
    # A bigint travels as a string.
    Then the result at "$.totalCents" is "<cents>"

    Examples:
      | sku    | quantity | cents |
      | tea    | 2        | 900   |
      | teapot | 1        | 3900  |

  Scenario: Placing an order
    When I call "place" on "${prefix}Orders" with:
      """
      { "lines": [{ "sku": "tea", "quantity": 3 }], "note": "Ring twice" }
      """
    Then the result at "$.id" matches "^order-"
    And the result contains { "note": "Ring twice", "totalCents": "1350" }

  Scenario: Ordering more than there is
    When I call "place" on "${prefix}Orders" with [[{ "sku": "teapot", "quantity": 3 }]]
    Then the call fails with "OutOfStock"
    And the error at "$.data.fields.available" is 2
