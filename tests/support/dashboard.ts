export const bearerOf = (link) => ({ authorization: `Bearer ${new URL(link).searchParams.get('token')}` });

/** Asks the dashboard that printed `link` for a page. */
export const fetchWithToken = (link, path = '') => fetch(new URL(path || './', link), { headers: bearerOf(link) });
