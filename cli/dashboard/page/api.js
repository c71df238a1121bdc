async function request(path, options) {
  const response = await fetch(path, options).catch(() => {
    throw new Error('The dashboard command is not answering.');
  });
  const body = await response.json();
  if (!response.ok) throw new Error(body.error);
  return body;
}

export function fetchState(queue) {
  const query = queue === undefined ? '' : `?${new URLSearchParams({ queue })}`;
  return request(`api/state${query}`, { signal: AbortSignal.timeout(5000) });
}

export function post(action, body) {
  const headers = { 'content-type': 'application/json', 'x-dashboard': '1' };
  return request(`api/${action}`, { method: 'POST', headers, body: JSON.stringify(body) });
}
