// What an operator can do to a broker. Starting rabbitmqctl takes a second or more, so whatever
// must be quick, or timed, runs inside the broker in one `eval`.

import amqp from 'amqplib';

const binary = (text) => `<<${JSON.stringify(text)}>>`;
const resource = (kind, name) => `{resource, <<"/">>, ${kind}, ${binary(name)}}`;
const user = binary('chaos');
const allBindings = `[B || B = {binding, {_, _, _, From}, _, _, _} <- rabbit_binding:list(<<"/">>),
  From =/= <<>>]`;

/** The Erlang must end in a value that JSON can hold. */
async function evaluate(broker, erlang) {
  const print = `io:format("~s~n", [rabbit_json:encode(begin ${erlang} end)]).`;
  return JSON.parse((await broker.ctl('eval', print)).split('\n')[0]);
}

/** A refusal closes the channel, so each piece of work has its own. */
export async function withChannel(broker, work) {
  const connection = await amqp.connect(broker.url, { noDelay: true });
  connection.on('error', () => {});
  try {
    const channel = await connection.createChannel();
    channel.on('error', () => {});
    return await work(channel);
  } finally {
    await connection.close();
  }
}

/** Only quorum queues heed it. */
export const limitDeliveries = (broker) =>
  broker.ctl('set_policy', '--apply-to', 'queues', 'limit', '.*', '{"delivery-limit":3}');

/** `consumers` has a queue's name once for each of its consumers. */
export const listEverything = (broker) =>
  evaluate(
    broker,
    `Name = fun({resource, _, _, N}) -> N end,
    #{exchanges => [Name(element(2, X)) || X <- rabbit_exchange:list(<<"/">>)],
      queues => [Name(amqqueue:get_name(Q)) || Q <- rabbit_amqqueue:list(<<"/">>)],
      consumers => [Name(proplists:get_value(queue_name, C))
        || C <- rabbit_amqqueue:consumers_all(<<"/">>)],
      bindings => [#{from => Name(S), key => K, to => Name(D), kind => element(3, D)}
        || {binding, S, K, D, _} <- ${allBindings}]}`,
  );

/** Before each gap, closes every connection whose name has `text` in it. Returns how many. */
export const closeConnections = (broker, text, gapsMs) =>
  evaluate(
    broker,
    `IsVictim = fun(Pid) ->
      [{_, Properties}] = rabbit_reader:info(Pid, [client_properties]),
      {_, _, Name} = lists:keyfind(<<"connection_name">>, 1, Properties),
      string:find(Name, ${binary(text)}) =/= nomatch
    end,
    lists:sum([begin
      Victims = [Pid || Pid <- rabbit_networking:connections(), (catch IsVictim(Pid)) =:= true],
      [spawn(fun() -> catch rabbit_networking:close_connection(Pid, "chaos") end) || Pid <- Victims],
      timer:sleep(Gap),
      length(Victims)
    end || Gap <- [${gapsMs}]])`,
  );

/** Works on another connection's exclusive queue too, which AMQP does not. */
export const deletePrivateQueue = (broker, name) =>
  evaluate(
    broker,
    `{ok, Queue} = rabbit_amqqueue:lookup(${resource('queue', name)}),
    {ok, Messages} = rabbit_amqqueue:delete(Queue, false, false, ${user}),
    Messages`,
  );

export const exchangeDeletion = (name) =>
  `ok = rabbit_exchange:delete(${resource('exchange', name)}, false, ${user})`;

export const bindingDeletion = ({ from, key, to, kind }) =>
  `[Doomed | _] = [B || B = {binding, ${resource('exchange', from)}, ${binary(key)},
    ${resource(kind, to)}, _} <- ${allBindings}],
  ok = rabbit_binding:remove(Doomed, fun(_, _) -> ok end, ${user})`;

/**
 * Runs a deletion, and returns the milliseconds until there are as many exchanges and bindings as
 * before, or a little over `giveUpMs`. Nobody will bind an `abandoned` queue again.
 */
export const timeMending = (broker, deletion, abandoned, giveUpMs) =>
  evaluate(
    broker,
    `Count = fun() ->
      length(rabbit_exchange:list(<<"/">>)) + length([To
        || {binding, _, _, {_, _, _, To}, _} <- ${allBindings},
        not lists:member(To, [${abandoned.map(binary)}])])
    end,
    Before = Count(),
    ${deletion},
    Start = erlang:monotonic_time(millisecond),
    (fun Wait() ->
      Elapsed = erlang:monotonic_time(millisecond) - Start,
      case Count() >= Before orelse Elapsed > ${giveUpMs} of
        true -> Elapsed;
        false -> timer:sleep(50), Wait()
      end
    end)()`,
  );
