import { Octokit } from '@octokit/rest';
import { setting } from './setting.js';

const owner = 'hedgerow';
const octokit = new Octokit({ baseUrl: setting('GITHUB_URL'), auth: setting('GITHUB_TOKEN') });

export async function licenceOf(repo) {
  const { data } = await octokit.repos.get({ owner, repo });
  return data.license.key;
}

export async function commitsOf(repo) {
  const commits = await octokit.paginate(octokit.repos.listCommits, { owner, repo });
  return commits.map(({ commit }) => commit.message);
}
