import { byId } from './dom.js';

const systemIsDark = matchMedia('(prefers-color-scheme: dark)');

/** Follows the system until the button chooses otherwise, and again once it chooses the same. */
export function startTheme(onChange) {
  const system = () => (systemIsDark.matches ? 'dark' : 'light');
  let chosen = remembered();
  const apply = () => {
    document.documentElement.dataset.theme = chosen ?? system();
    byId('theme').setAttribute('aria-pressed', String((chosen ?? system()) === 'dark'));
    onChange();
  };
  byId('theme').onclick = () => {
    const next = (chosen ?? system()) === 'dark' ? 'light' : 'dark';
    chosen = next === system() ? null : next;
    apply();
    remember(chosen);
  };
  systemIsDark.addEventListener('change', apply);
  apply();
}

function remembered() {
  try {
    return localStorage.getItem('theme');
  } catch {
    return null;
  }
}

function remember(theme) {
  try {
    if (theme === null) localStorage.removeItem('theme');
    else localStorage.setItem('theme', theme);
  } catch {
    // Where storage is blocked, the choice lasts until the page reloads.
  }
}
